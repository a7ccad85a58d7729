"""Sums over the particles at the final time, from which all estimates follow."""

from dataclasses import dataclass, fields
from itertools import accumulate
from typing import Self

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.geometry.location import locator_of
from fecirc.particles.arena import Arena
from fecirc.particles.coupling import Coupling
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.grid import Grid
from fecirc.particles.kernels import kernels, rows
from fecirc.problem import cross

# The scatter between this many groups of particles gives the flux's sampling error.
GROUPS = 8
_MIRRORED_TRIALS = 4
# A push acts where the path meets the wall. Weighted by the push, that is after this share of it.
_BEFORE_PUSH = 1 / 3


@dataclass(frozen=True, eq=False)
class Tally:
    """Arrays by cell are flat, with one more entry for all that is off the grid."""

    count: int
    outside: int
    undone: int
    powers: Array  # (4, axes): of the offsets from the grid's centre
    flows: Array  # (figures, estimators, 2): the first two powers of each figure of `flow_figures`
    counts: Array  # (cells,)
    passages: Array  # (1 + axes, GROUPS, cells): trial steps by midpoint, and their ΔX/Δt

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
    pull: PointFunction | None = None  # see `Dynamics.drift`


class _Passages:
    """Sums of steps and of their ΔX/Δt, by the particle's group and the midpoint's cell."""

    def __init__(self, grid: Grid, arena: Arena, substep: float) -> None:
        self._arena, self._substep, self._kernels = arena, substep, kernels(len(grid.shape))
        self._cells = self._kernels.lattice(grid.low, grid.pitch, grid.shape[::-1])
        self._sums = np.zeros((GROUPS, grid.size + 1, 1 + len(grid.shape)))

    def add(self, starts: Array, ends: Array) -> None:
        paths = map(rows, (self._arena.wrap((starts + ends) / 2), starts, ends))
        self._kernels.add_passages(self._cells, GROUPS, starts.shape[1], *paths, self._sums)

    @property
    def sums(self) -> Array:
        """As `Tally.passages`."""
        steps, moves = np.split(np.moveaxis(self._sums, -1, 0), [1])
        return np.concatenate([steps, moves / self._substep])


def tally_block(
    dynamics: Dynamics,
    grid: Grid,
    points: Array,
    undone: int,
    ending: Ending,
    random: np.random.Generator,
) -> Tally:
    """Counts the points, and lets them move to see the flux.

    Binned at its midpoint, ΔX/Δt has the mean J/ρ = b − D ∇·(μρ)/ρ.
    """
    count, bins = points.shape[1], grid.size + 1
    passages = _Passages(grid, dynamics.arena, ending.substep)
    flows = [_try_steps(dynamics, points, ending, random, passages)]
    if ending.averaging_steps:
        flows.append(_follow(dynamics, points, ending, random, passages))
    offsets = points - (grid.low + grid.high)[:, None] / 2
    return Tally(
        count=count,
        # The curved cells judge this, not the flat facets that did the reflecting.
        outside=int(count - locator_of(dynamics.mesh).contains(points.T).sum()),
        undone=undone,
        powers=np.array([each.sum(axis=-1) for each in accumulate([offsets] * 4, np.multiply)]),
        flows=np.stack([np.sum(np.stack(flows, axis=1) ** n, axis=-1) for n in (1, 2)], -1),
        counts=np.bincount(grid.cells(points), minlength=bins),
        passages=passages.sums,
    )


def flow_figures(dynamics: Dynamics, points: Array, vectors: Array) -> Array:
    """Rows of x × v about the origin and about the mean of ρs, and then of v itself.

    Points and vectors are (n, axes). Each x × v takes no row on a line, one in the plane, and three
    in space.
    """
    turnings = cross(points, vectors), cross(points - dynamics.centre, vectors)
    return np.vstack([*turnings, vectors.T])


def _try_steps(
    dynamics: Dynamics,
    points: Array,
    ending: Ending,
    random: np.random.Generator,
    passages: _Passages,
) -> Array:
    """Each particle's `flow_figures` at this very time, from several trials of one step:

        ∫ J = ∫ ρ b − D ∮ ρ μn = mean of b + push/Δt,

    where the push is what reflection adds to a step. The noise, whose mean is 0, is left out.
    """
    arena, substep, scheme = dynamics.arena, ending.substep, ending.scheme
    drifts = dynamics.drift(points, ending.inputs, ending.pull, substep)
    pushes = np.zeros_like(points)
    at_seams = flow_figures(dynamics, points.T, np.zeros_like(points.T))
    for _ in range(_MIRRORED_TRIALS):
        noise = dynamics.noise(random, points.shape[1], substep)
        for signed in (noise, -noise):
            kicks = dynamics.kicks(points, drifts, signed, substep, scheme, random)
            ends, _ = arena.move(points, kicks, drifts, dynamics.stride(substep, scheme))
            pushes += ends - (points + (drifts + kicks))
            if arena.is_periodic:
                at_seams += _swept_at_seams(arena, points, ends, drifts)
            passages.add(points, ends)
    levers = points + _BEFORE_PUSH * drifts if dynamics.refines_at_wall(scheme) else points
    at_walls = flow_figures(dynamics, levers.T, pushes.T)
    figures = flow_figures(dynamics, points.T, drifts.T)
    figures += (at_walls + at_seams) / (2 * _MIRRORED_TRIALS)
    return figures / substep


def _swept_at_seams(arena: Arena, points: Array, ends: Array, drifts: Array) -> Array:
    """x × ΔX counts at a step's midpoint, and x leaps by a period where that crosses a seam.

    This is the seams' part of −D ∮ ρ x × μn. The drift would add nothing but an error. The rows
    are those of `flow_figures`.
    """
    middles = (points + ends) / 2
    swept = cross((arena.wrap(middles) - middles).T, (ends - points - drifts).T)
    return np.vstack([swept, swept, np.zeros_like(points)])


def _follow(
    dynamics: Dynamics,
    points: Array,
    ending: Ending,
    random: np.random.Generator,
    passages: _Passages,
) -> Array:
    """Each particle's mean of the `flow_figures` of ΔX/Δt along its further path.

    In a stiff well the drift dwarfs the circulation. Along a path, drift and noise cancel.
    """
    swept = flow_figures(dynamics, points.T, np.zeros_like(points.T))
    alone = Coupling(dynamics)
    for _ in range(ending.averaging_steps):
        (step,) = alone.step([points], [random], ending.inputs, ending.substep, ending.scheme)
        passages.add(points, step.ends)
        # X × ΔX would miss the bend of Heun's path within a step, an error of first order.
        first, taken = step.drifts
        swept += flow_figures(dynamics, points.T, (step.ends - points - (taken - first)).T)
        if dynamics.arena.is_periodic:
            swept += _swept_at_seams(dynamics.arena, points, step.ends, taken)
        points = step.points
    return swept / (ending.averaging_steps * ending.substep)
