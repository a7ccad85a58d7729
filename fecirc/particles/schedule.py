"""Chooses into how many substeps the particles split each control step.

The *stiffness* of a substep is its length times the fastest rate that it must resolve. That rate
depends on where the particles are, so a small trial swarm goes through the horizon first. It
repeats a control step with more substeps until their stiffness is small enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.initial import InitialDensity
from fecirc.problem import cross

MOST_SUBSTEPS = 4096
_SWARM = 512
# No substep may be stiffer than the first of these. Where steps are split, they aim at the second.
_STIFFEST, _AIM = 0.15, 0.08
# An unstable step overstates the need, so one repeat multiplies the substeps by this at most.
_MOST_GROWTH = 8
# In one substep, noise should carry a particle across at most this share of a narrow passage.
# Straight channels are exact at any step, so this rule alone asks for only so many substeps.
_STRIDE, _MOST_FOR_WIDTH = 0.25, 16
# With at least so many substeps the swarm merges them in fours, which is still stable.
_MANY, _MERGED = 8, 4
# One very short step shows little of the flux. So with more than this many steps to the horizon,
# the flux is averaged over this share of the horizon, after its end.
_STIFF_STEPS, _AVERAGING_TIME = 4000, 1 / 20


@dataclass(frozen=True, eq=False)
class Schedule:
    """The number of substeps in each control step, and the largest stiffness that they leave."""

    substeps: Array
    stiffness: float

    @property
    def is_too_coarse(self) -> bool:
        return self.stiffness > _STIFFEST

    @property
    def averaging_steps(self) -> int:
        """The substeps after the horizon, as long as the last, over which the flux is averaged."""
        steps = len(self.substeps) * self.substeps[-1]
        return int(_AVERAGING_TIME * steps) if self.substeps[-1] > 1 and steps > _STIFF_STEPS else 0


def plan_steps(
    dynamics: Dynamics,
    initial: InitialDensity,
    inputs: Array,
    duration: float,
    scheme: str,
    observer: Callable[[float], None] | None = None,
) -> Schedule:
    """The schedule for control steps of length `duration`, whatever the seed and the count are."""
    random = np.random.default_rng(0)
    swarm = initial.draw(random, _SWARM)
    stride = _STRIDE * dynamics.wall.narrow_width
    fewest = math.ceil(min(2 * dynamics.diffusion * duration / stride**2, _MOST_FOR_WIDTH))
    substeps, count, largest = np.empty(len(inputs), int), fewest, 0.0
    for n, acting in enumerate(inputs):
        while True:
            moved, stiffness = _try_step(dynamics, swarm, acting, duration, count, scheme, random)
            if stiffness <= _STIFFEST or count == MOST_SUBSTEPS:
                break
            count = min(math.ceil(count * min(stiffness / _AIM, _MOST_GROWTH)), MOST_SUBSTEPS)
        swarm, substeps[n], largest = moved, count, max(largest, stiffness)
        count = max(_first_try(count, stiffness), fewest)
        if observer:
            observer((n + 1) / len(inputs))
    return Schedule(substeps, largest)


def _first_try(count: int, stiffness: float) -> int:
    """The substeps to try in the next control step, after `count` left this stiffness."""
    unsplit = count * stiffness
    if count == 1 or unsplit < 0.8 * _STIFFEST:
        return max(count // 2, 1)
    return max(count // 2, math.ceil(min(unsplit / _AIM, MOST_SUBSTEPS)))


def _try_step(
    dynamics: Dynamics,
    points: Array,
    inputs: Array,
    duration: float,
    count: int,
    scheme: str,
    random: np.random.Generator,
) -> tuple[Array, float]:
    """Takes `count` substeps, or stops at one that is too stiff. Returns the largest stiffness."""
    taken = count // _MERGED if count >= _MANY else count
    substep, largest = duration / taken, 0.0
    drift = dynamics.drift(points, inputs)
    for _ in range(taken):
        noise = dynamics.noise(random, _SWARM, substep)
        moved, _ = dynamics.step(points, inputs, substep, scheme, noise, drift)
        ahead = dynamics.drift(moved, inputs)
        rate = _fastest_rate(dynamics, (points, moved), (drift, ahead), substep, scheme)
        points, drift, largest = moved, ahead, max(largest, duration / count * rate)
        if largest > _STIFFEST and count < MOST_SUBSTEPS:
            break
    return points, largest


def _fastest_rate(
    dynamics: Dynamics,
    points: tuple[Array, Array],
    drifts: tuple[Array, Array],
    substep: float,
    scheme: str,
) -> float:
    """Of three rates, given the swarm's points and drifts before and after a substep.

    The drift changes along a path at the rate |Δb|/|ΔX|. Against a wall it builds a layer at the
    rate b²/2D. And Euler's scheme spirals out of an eddy, which only diffusion undoes.
    """
    diffusion, tiny = dynamics.diffusion, np.finfo(float).tiny
    moves, changes = (points[1] - points[0]).T, (drifts[1] - drifts[0]).T
    strides = dot(moves, moves) + tiny
    change = np.sqrt(dot(changes, changes).sum() / strides.sum())
    squares = np.sum(drifts[0] ** 2, axis=0)
    reach = np.sqrt(2 * diffusion * substep) + substep * np.sqrt(squares)
    layer = squares[dynamics.wall.clearance(points[0]) < reach].sum() / (2 * diffusion * _SWARM)
    if scheme == "heun":
        return float(max(change / 2, layer))
    swirl = np.sum(cross(moves, changes) ** 2 / strides) / strides.sum()
    spiral = min(squares.mean(), swirl * points[0].var(axis=1).sum()) / (4 * diffusion)
    return float(max(change, layer, spiral))
