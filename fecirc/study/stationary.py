"""The stationary state of a case: how it is found, and its moments."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fecirc.case import Case
from fecirc.fem import Operator, Settled
from fecirc.fem.moments import RestMoments
from fecirc.problem import Problem
from fecirc.study.log import RunLog

type Solve = Callable[[Problem, float, float], Settled]


def settle(case: Case, problem: Problem, solve: Solve, log: RunLog) -> tuple[Problem, Settled]:
    """The problem with its ρs known. As a rule that takes no work."""
    if problem.process.is_reversible and not problem.process.interaction:
        return problem, Settled()
    bearing = replace(problem, alphas=(), wanted_rotation=None, floor=0.0)
    settled = solve(bearing, case.domain.tolerance, case.domain.cutoff)
    log.report(settled.findings)
    return settled.fill_in(problem), settled


def moments_at_rest(operator: Operator, settled: Settled) -> RestMoments:
    """Collective."""
    quadrature = operator.quadrature
    return settled.moments or RestMoments.of(
        quadrature, operator.rho_s, np.zeros_like(quadrature.points)
    )


def order_parameters(operator: Operator) -> list[float]:
    """|∫ ρs exp(2πi x/L)| along each axis of period L, and 0 along a walled one. Collective."""
    axes, found = np.moveaxis(operator.quadrature.points, -1, 0), []
    for along, period in zip(axes, operator.stationary.periods, strict=True):
        angles = 2 * np.pi * along / (period or np.inf)
        mean = np.hypot(operator.mean(np.cos(angles)), operator.mean(np.sin(angles)))
        found.append(float(mean) if period else 0.0)
    return found
