"""Chooses the substeps of each control step, by trying them on a small swarm of scouts."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, cross, dot
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.initial import InitialDensity

MOST_SUBSTEPS = 4096
_SCOUTS = 512
# A control step is taken whole up to the first stiffness. Substeps aim at the second.
_STIFFEST = 0.15
_AIM = 0.08
# Noise should carry a particle over at most this fraction of a narrow passage. Straight channels
# are exact at any step, so this alone asks for only so many substeps.
_STRIDE = 0.25
_MOST_FOR_WIDTH = 16
# Of this many substeps or more, scouts take several at once. That is still stable, and they need
# only see the rates.
_MANY, _AT_ONCE = 64, 4
# A step far shorter than the horizon shows little of the flux. With more than so many to the
# horizon, particles are followed for this share of it beyond its end.
_STIFF_STEPS, _FOLLOWED = 4000, 1 / 20


@dataclass(frozen=True, eq=False)
class Schedule:
    """The substeps of each control step, and the largest stiffness that they leave."""

    substeps: Array
    stiffness: float

    @property
    def is_too_coarse(self) -> bool:
        return self.stiffness > _STIFFEST

    @property
    def further_steps(self) -> int:
        """Of the last step's length, over which the flux is averaged."""
        steps = len(self.substeps) * self.substeps[-1]
        return int(_FOLLOWED * steps) if self.substeps[-1] > 1 and steps > _STIFF_STEPS else 0


def plan_steps(
    dynamics: Dynamics,
    initial: InitialDensity,
    inputs: Array,
    duration: float,
    scheme: str,
    observer: Callable[[float], None] | None = None,
) -> Schedule:
    """The schedule for control steps of length `duration`. Seed and count have no say in it."""
    random = np.random.default_rng(0)
    scouts = initial.draw(random, _SCOUTS)
    stride = _STRIDE * dynamics.wall.narrow_width
    fewest = math.ceil(min(2 * dynamics.diffusion * duration / stride**2, _MOST_FOR_WIDTH))
    substeps, count, largest = np.empty(len(inputs), int), fewest, 0.0
    for n, acting in enumerate(inputs):
        while True:
            moved, stiffness = _try(dynamics, scouts, acting, duration, count, scheme, random)
            if stiffness <= _STIFFEST or count == MOST_SUBSTEPS:
                break
            # An unstable step overstates the need.
            count = min(math.ceil(count * min(stiffness / _AIM, 8)), MOST_SUBSTEPS)
        scouts, substeps[n], largest = moved, count, max(largest, stiffness)
        needed = count * stiffness
        wanted = 1 if needed < 0.8 * _STIFFEST else math.ceil(min(needed / _AIM, MOST_SUBSTEPS))
        count = max(wanted if count > 1 else 1, count // 2, fewest)
        if observer:
            observer((n + 1) / len(inputs))
    return Schedule(substeps, largest)


def _try(
    dynamics: Dynamics,
    points: Array,
    inputs: Array,
    duration: float,
    count: int,
    scheme: str,
    random: np.random.Generator,
) -> tuple[Array, float]:
    """Takes `count` substeps, or stops at one that is too stiff. Returns the largest stiffness."""
    taken = count // _AT_ONCE if count >= _MANY else count
    substep, largest = duration / taken, 0.0
    drift = dynamics.drift(points, inputs)
    for _ in range(taken):
        noise = dynamics.noise(random, _SCOUTS, substep)
        if scheme == "euler":
            moved, _ = dynamics.wall.move(points, substep * drift + noise, substep * drift)
        else:
            moved, _ = dynamics.step(points, inputs, substep, scheme, noise)
        ahead = dynamics.drift(moved, inputs)
        rate = _rate(dynamics, (points, moved), (drift, ahead), substep, scheme)
        points, drift, largest = moved, ahead, max(largest, duration / count * rate)
        if largest > _STIFFEST and count < MOST_SUBSTEPS:
            break
    return points, largest


def _rate(
    dynamics: Dynamics,
    points: tuple[Array, Array],
    drifts: tuple[Array, Array],
    substep: float,
    scheme: str,
) -> float:
    """The fastest rate that a step must resolve. Times the step, it is the stiffness.

    The drift changes at the rate |Δb|/|ΔX|. Against a wall it builds a layer at the rate b²/2D.
    Euler's scheme also spirals out of an eddy, which only diffusion undoes.
    """
    diffusion, tiny = dynamics.diffusion, np.finfo(float).tiny
    moves, changes = (points[1] - points[0]).T, (drifts[1] - drifts[0]).T
    strides = dot(moves, moves) + tiny
    change = np.sqrt(dot(changes, changes).sum() / strides.sum())
    squares = np.sum(drifts[0] ** 2, axis=0)
    reach = np.sqrt(2 * diffusion * substep) + substep * np.sqrt(squares)
    layer = squares[dynamics.wall.clearance(points[0]) < reach].sum() / (2 * diffusion * _SCOUTS)
    if scheme == "heun":
        return float(max(change / 2, layer))
    swirl = np.sum(cross(moves, changes) ** 2 / strides) / strides.sum()
    spiral = min(squares.mean(), swirl * points[0].var(axis=1).sum()) / (4 * diffusion)
    return float(max(change, layer, spiral))
