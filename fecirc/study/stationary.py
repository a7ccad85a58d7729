"""The stationary state of a case: how it is found under a force, and its moments."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.fem import Operator, Settled
from fecirc.problem import Problem, cross
from fecirc.study.log import RunLog

type Solve = Callable[[Problem, float, float], Settled]


class RestMoments(NamedTuple):
    """Of ρs and its flux J. The second angular momentum is about the mean."""

    mean: Array
    variance: Array
    mean_velocity: Array  # ∫ J
    angular_momentum: float  # ∫ x × J
    central_angular_momentum: float


def settle(case: Case, problem: Problem, solve: Solve, log: RunLog) -> tuple[Problem, Settled]:
    """The problem with its ρs known. Without a force that takes no work."""
    if problem.process.is_reversible:
        return problem, Settled()
    bearing = replace(problem, alphas=(), wanted_rotation=None, floor=0.0)
    settled = solve(bearing, case.domain.tolerance, case.domain.cutoff)
    log.report(settled.findings)
    return settled.fill_in(problem), settled


def moments_at_rest(operator: Operator) -> RestMoments:
    """Collective."""
    points, process = operator.quadrature.points, operator.stationary.process
    mean = operator.centre_and_spread[0]
    velocity = np.zeros_like(points) if process.is_reversible else process.current_velocity(points)
    variance, current = (
        np.array([operator.mean(part) for part in np.moveaxis(vectors, -1, 0)])
        for vectors in ((points - mean) ** 2, velocity)
    )
    turning = operator.mean(cross(points - mean, velocity))
    return RestMoments(mean, variance, current, turning + float(cross(mean, current)), turning)
