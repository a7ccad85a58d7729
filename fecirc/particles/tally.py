"""Sums over the particles at the final time, from which all estimates follow."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.location import locator_of
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.grid import Grid
from fecirc.problem import cross

# The scatter between this many groups of particles gives the flux's sampling error.
GROUPS = 8
_MIRRORED_TRIALS = 4


@dataclass(frozen=True, eq=False)
class Tally:
    """Arrays by cell are flat, with one more entry for all that is off the grid."""

    count: int
    outside: int
    undone: int
    powers: Array  # (4, 2): of the offsets from the grid's centre
    turning: Array  # (pivots, estimators, 2): the first two powers of the angular momenta
    counts: Array  # (cells,)
    passages: Array  # (3, GROUPS, cells): trial steps by midpoint, and their ΔX/Δt

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(getattr(self, name) + getattr(other, name) for name in names))


@dataclass(frozen=True, eq=False)
class Ending:
    """How particles move at the final time, and over how many more steps they are followed."""

    inputs: Array
    substep: float
    scheme: str
    averaging_steps: int


class _Passages:
    """Sums of steps and of their ΔX/Δt, by the particle's group and the midpoint's cell."""

    def __init__(self, grid: Grid, count: int, substep: float) -> None:
        self._grid, self._substep = grid, substep
        self._groups = np.arange(count) % GROUPS * (grid.size + 1)
        self.sums = np.zeros((3, GROUPS * (grid.size + 1)))

    def add(self, starts: Array, ends: Array) -> None:
        cells = self._groups + self._grid.cells((starts + ends) / 2)
        for row, weights in zip(self.sums, (None, *(ends - starts) / self._substep), strict=True):
            row += np.bincount(cells, weights, len(row))


def tally_block(
    dynamics: Dynamics,
    grid: Grid,
    points: Array,
    undone: int,
    ending: Ending,
    random: np.random.Generator,
) -> Tally:
    """Counts the points, and lets them move to see the flux.

    Binned at its midpoint, ΔX/Δt has the mean J/ρ = b − D ∇ρ/ρ.
    """
    count, bins = points.shape[1], grid.size + 1
    passages = _Passages(grid, count, ending.substep)
    turnings = [_try_steps(dynamics, points, ending, random, passages)]
    if ending.averaging_steps:
        turnings.append(_follow(dynamics, points, ending, random, passages))
    offsets = points - (grid.low + grid.high)[:, None] / 2
    return Tally(
        count=count,
        # The curved cells judge this, not the polygon that did the reflecting.
        outside=int(count - locator_of(dynamics.mesh).contains(points.T).sum()),
        undone=undone,
        powers=np.cumprod([offsets] * 4, axis=0).sum(axis=-1),
        turning=np.stack([np.sum(np.stack(turnings, axis=1) ** n, axis=-1) for n in (1, 2)], -1),
        counts=np.bincount(grid.cells(points), minlength=bins),
        passages=passages.sums.reshape(3, GROUPS, bins),
    )


def turning_about_pivots(dynamics: Dynamics, points: Array, vectors: Array) -> Array:
    """x × v about the origin, and about the mean of ρs, for points (n, axes)."""
    return np.array([cross(points, vectors), cross(points - dynamics.centre, vectors)])


def _try_steps(
    dynamics: Dynamics,
    points: Array,
    ending: Ending,
    random: np.random.Generator,
    passages: _Passages,
) -> Array:
    """Each particle's angular momentum at this very time, from several trials of one step:

        ∫ x × J = ∫ ρ x × b − D ∮ ρ x × n = mean of X × (b + push/Δt),

    where the push is what reflection adds to a step. The noise, whose mean is 0, is left out.
    """
    drifts, pushes = ending.substep * dynamics.drift(points, ending.inputs), np.zeros_like(points)
    for _ in range(_MIRRORED_TRIALS):
        noise = dynamics.noise(random, points.shape[1], ending.substep)
        for moves in (drifts + noise, drifts - noise):
            ends, _ = dynamics.wall.move(points, moves, drifts)
            pushes += ends - (points + moves)
            passages.add(points, ends)
    moves = drifts + pushes / (2 * _MIRRORED_TRIALS)
    return turning_about_pivots(dynamics, points.T, moves.T) / ending.substep


def _follow(
    dynamics: Dynamics,
    points: Array,
    ending: Ending,
    random: np.random.Generator,
    passages: _Passages,
) -> Array:
    """Each particle's mean of X × ΔX/Δt along its further path.

    In a stiff well the drift dwarfs the circulation. Along a path, drift and noise cancel.
    """
    swept = np.zeros((2, points.shape[1]))
    for _ in range(ending.averaging_steps):
        noise = dynamics.noise(random, points.shape[1], ending.substep)
        ends, _ = dynamics.step(points, ending.inputs, ending.substep, ending.scheme, noise)
        passages.add(points, ends)
        swept += turning_about_pivots(dynamics, points.T, (ends - points).T)
        points = ends
    return swept / (ending.averaging_steps * ending.substep)
