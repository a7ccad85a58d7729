"""Sums over the particles at the final time, from which all estimates follow."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.mesh_field import locator_of
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.grid import Grid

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
    turning: Array  # (2,): the first two powers of each particle's angular momentum
    counts: Array  # (cells,)
    passages: Array  # (3, GROUPS, cells): trial steps by midpoint, and their ΔX/Δt

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(getattr(self, name) + getattr(other, name) for name in names))


def tally_block(
    dynamics: Dynamics,
    grid: Grid,
    points: Array,
    undone: int,
    inputs: Array,
    substep: float,
    random: np.random.Generator,
) -> Tally:
    """Counts the points, and lets each try several steps, to see the flux at this very time.

    Binned at its midpoint, ΔX/Δt has the mean J/ρ = b − D ∇ρ/ρ. The angular momentum is

        ∫ x × J = ∫ ρ x × b − D ∮ ρ x × n = mean of X × (b + push/Δt),

    where the push is what reflection adds to a step. The noise, whose mean is 0, is left out.
    """
    count, bins = points.shape[1], grid.size + 1
    drifts, groups = substep * dynamics.drift(points, inputs), np.arange(count) % GROUPS * bins
    passages, pushes = np.zeros((3, GROUPS * bins)), np.zeros_like(points)
    for _ in range(_MIRRORED_TRIALS):
        noise = dynamics.noise(random, count, substep)
        for moves in (drifts + noise, drifts - noise):
            ends, _ = dynamics.wall.move(points, moves, drifts)
            pushes += ends - (points + moves)
            cells = groups + grid.cells((points + ends) / 2)
            for row, weights in zip(passages, (None, *(ends - points) / substep), strict=True):
                row += np.bincount(cells, weights, len(row))
    vx, vy = (drifts + pushes / (2 * _MIRRORED_TRIALS)) / substep
    turning = points[0] * vy - points[1] * vx
    offsets = points - (grid.low + grid.high)[:, None] / 2
    return Tally(
        count=count,
        # The curved cells judge this, not the polygon that did the reflecting.
        outside=int(count - locator_of(dynamics.mesh).contains(points.T).sum()),
        undone=undone,
        powers=np.cumprod([offsets] * 4, axis=0).sum(axis=-1),
        turning=np.array([turning.sum(), np.sum(turning**2)]),
        counts=np.bincount(grid.cells(points), minlength=bins),
        passages=passages.reshape(3, GROUPS, bins),
    )
