"""Chooses into how many substeps the particles split each control step.

The *stiffness* of a substep is its length times the fastest rate that it must resolve. That rate
depends on where the particles are, so a small trial swarm goes through the horizon first. It
repeats a control step with more substeps until their stiffness is small enough.

That keeps the steps stable. `Schedule.for_count` shortens them until their error is lost in the
sampling error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.particles.coupling import Coupling
from fecirc.particles.initial import InitialDensity
from fecirc.particles.rates import collective_rate, fastest_rate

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
# A variance errs by about factor · stiffness^order of itself. These are exact in a harmonic well.
_STEP_ERRORS = {"euler": (0.5, 1), "heun": (1.0, 2)}
# Steps are shortened until that is this share of its standard error, but only up to so many steps.
_ERROR_SHARE, _MOST_STEPS = 0.3, 20_000
# Earlier steps may err more, at this share of the rate at which errors fade. Their sum stays small.
_FORGETTING = 1 / 3


@dataclass(frozen=True, eq=False)
class Schedule:
    """The number of substeps in each control step, and the stiffness that they leave in each.

    `averaging_steps` more, as long as the last, follow the horizon to average the flux. If the
    steps were shortened for a count, `step_error` estimates the relative error left in a variance.
    """

    substeps: Array
    stiffnesses: Array
    averaging_steps: int
    step_error: float | None = None

    @property
    def stiffness(self) -> float:
        return float(self.stiffnesses.max())

    @property
    def is_too_coarse(self) -> bool:
        return self.stiffness > _STIFFEST

    def for_count(self, count: int, scheme: str, relaxations: float = 0.0) -> Self:
        """With steps so short that their error does not show in `count` particles.

        The horizon lasts so many `relaxations` of the slowest mode, which forget early errors.
        """
        factor, order = _STEP_ERRORS[scheme]
        memory = np.exp(-_FORGETTING * relaxations * np.linspace(0, 1, len(self.substeps), False))
        unsplit = self.substeps * self.stiffnesses
        errors = factor * memory[::-1] * unsplit**order  # with one substep
        wanted = (errors / (_ERROR_SHARE * variance_scatter(count))) ** (1 / order)
        wanted *= min(_MOST_STEPS / max(wanted.sum(), 1), 1)
        substeps = np.maximum(np.ceil(wanted).astype(int), self.substeps)
        return replace(
            self,
            substeps=substeps,
            stiffnesses=unsplit / substeps,
            averaging_steps=int(self.averaging_steps * substeps[-1] / self.substeps[-1]),
            step_error=float(np.max(errors / substeps.astype(float) ** order)),
        )


def variance_scatter(count: int) -> float:
    """The relative standard error of the variance of so many normal numbers."""
    return math.sqrt(2 / count)


def plan_steps(
    coupling: Coupling,
    initial: InitialDensity,
    inputs: Array,
    duration: float,
    scheme: str,
    observer: Callable[[float], None] | None = None,
) -> Schedule:
    """The schedule for control steps of length `duration`, whatever the seed and the count are."""
    dynamics, random = coupling.dynamics, np.random.default_rng(0)
    swarm = initial.draw(random, _SWARM)
    stride = _STRIDE * dynamics.arena.wall.narrow_width
    fewest = math.ceil(min(2 * dynamics.diffusion * duration / stride**2, _MOST_FOR_WIDTH))
    substeps, stiffnesses, count = np.empty(len(inputs), int), np.empty(len(inputs)), fewest
    for n, acting in enumerate(inputs):
        while True:
            moved, stiffness = _try_step(coupling, swarm, acting, duration, count, scheme, random)
            if stiffness <= _STIFFEST or count == MOST_SUBSTEPS:
                break
            count = min(math.ceil(count * min(stiffness / _AIM, _MOST_GROWTH)), MOST_SUBSTEPS)
        swarm, substeps[n], stiffnesses[n] = moved, count, stiffness
        count = max(_first_try(count, stiffness), fewest)
        if observer:
            observer((n + 1) / len(inputs))
    steps = len(substeps) * substeps[-1]
    # Each block is followed on its own, which particles that depend on each other cannot be.
    is_stiff = substeps[-1] > 1 and steps > _STIFF_STEPS and not coupling.is_collective
    return Schedule(substeps, stiffnesses, int(_AVERAGING_TIME * steps) if is_stiff else 0)


def _first_try(count: int, stiffness: float) -> int:
    """The substeps to try in the next control step, after `count` left this stiffness."""
    unsplit = count * stiffness
    if count == 1 or unsplit < 0.8 * _STIFFEST:
        return max(count // 2, 1)
    return max(count // 2, math.ceil(min(unsplit / _AIM, MOST_SUBSTEPS)))


def _try_step(
    coupling: Coupling,
    points: Array,
    inputs: Array,
    duration: float,
    count: int,
    scheme: str,
    random: np.random.Generator,
) -> tuple[Array, float]:
    """Takes `count` substeps, or stops at one that is too stiff. Returns the largest stiffness."""
    taken = count // _MERGED if count >= _MANY else count
    dynamics, substep = coupling.dynamics, duration / taken
    (drift,) = coupling.drifts([points], inputs)
    together = collective_rate(coupling, points, inputs, substep, scheme)
    largest = duration / count * together
    for _ in range(taken):
        (step,) = coupling.step([points], [random], inputs, substep, scheme, [substep * drift])
        (ahead,) = coupling.drifts([step.points], inputs)
        rate = fastest_rate(dynamics, points, step, (drift, ahead), substep, scheme)
        points, drift, largest = step.points, ahead, max(largest, duration / count * rate)
        if largest > _STIFFEST and count < MOST_SUBSTEPS:
            break
    return points, largest
