"""What the particles tell about the final time: moments, density and flux, with their errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.particles.arena import Arena
from fecirc.particles.grid import Grid
from fecirc.particles.mixture import fit_mixture
from fecirc.particles.schedule import Schedule
from fecirc.particles.tally import GROUPS, Tally


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean, the variance and ∫ J along each axis, and ∫ x × J about the origin and ρs's mean.

    An angular momentum is a number in the plane, has three components in space, and none on a line.
    """

    mean: Array
    variance: Array
    mean_velocity: Array
    angular_momentum: Array | float
    central_angular_momentum: Array | float

    @classmethod
    def of(cls, mean: Array, variance: Array, flows: Array) -> Self:
        """`flows` are in the order of `flow_figures`."""
        origin, central = (
            each.item() if each.size == 1 else each for each in np.split(flows[: -len(mean)], 2)
        )
        return cls(mean, variance, flows[-len(mean) :], origin, central)


@dataclass(frozen=True, eq=False)
class Cloud:
    """The particles at the final time. Fields are means over a cell's part of Ω, or NaN if none.

    `grid.shape` is (nx,), (ny, nx) or (nz, ny, nx), and `grid.centres` has the coordinates.
    """

    count: int
    outside: int  # particles that no cell of the mesh holds
    undone: int  # moves that bounced too often
    schedule: Schedule
    moments: Moments
    standard_errors: Moments | None  # a single particle gives none
    sample: Array  # (at most 5000, axes) positions
    grid: Grid
    areas: Array  # grid.shape: the length, area or volume inside Ω
    counts: Array  # grid.shape
    components: int  # of the mixture
    density: Array  # grid.shape, of the mixture
    flux: Array  # (*grid.shape, axes): the density times the mean of ΔX/Δt
    flux_error: Array  # (*grid.shape, axes): the standard error of that mean, times the density
    lost_share: float = 0.0  # of Ω, between the flat facets and the curved wall
    # Of particles that depend on each other; see `fecirc.particles.replicas`.
    collective_scatter: float = 0.0  # what that adds to the density's relative sampling error
    amplifies_noise: bool = False  # so much that the standard errors are only upper bounds


def describe_cloud(
    tally: Tally, grid: Grid, arena: Arena, schedule: Schedule, sample: Array
) -> Cloud:
    """The estimates that follow from the sums over all particles."""
    lattice = grid.lattice()
    inside = arena.contains(lattice.reshape(-1, lattice.shape[-1]).T).reshape(lattice.shape[:-1])
    areas, is_open = inside.mean(axis=-1) * grid.pitch.prod(), inside.any(axis=-1)
    weights = inside[is_open] / inside[is_open].sum(axis=-1, keepdims=True)
    centres = np.einsum("cp,cpi->ci", weights, lattice[is_open] - grid.low)
    counts = tally.counts[:-1].reshape(grid.shape)
    shares, components = fit_mixture(centres, areas[is_open], counts[is_open])
    density = np.full(grid.shape, np.nan)
    density[is_open] = shares / areas[is_open] * (counts.sum() / tally.count)
    flux, flux_error = (density[..., None] * v.T.reshape(*grid.shape, -1) for v in _velocity(tally))
    moments, errors = _moments(tally, grid)
    return Cloud(
        count=tally.count,
        outside=tally.outside,
        undone=tally.undone,
        schedule=schedule,
        moments=moments,
        standard_errors=errors,
        sample=sample,
        grid=grid,
        areas=areas,
        counts=counts,
        components=components,
        density=density,
        flux=flux,
        flux_error=flux_error,
        lost_share=arena.wall.lost_share,
    )


def central_moments(powers: Array) -> tuple[Array, Array, Array]:
    """From the means of the first four powers: the mean, and the second and fourth about it."""
    m1, m2, m3, m4 = powers
    return m1, np.maximum(m2 - m1**2, 0), m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4


def _velocity(tally: Tally) -> tuple[Array, Array]:
    """The mean of ΔX/Δt (axes, cells), and its standard error by leaving out each group."""
    steps, sums = tally.passages[0, :, :-1], tally.passages[1:, :, :-1]
    all_steps, all_sums = steps.sum(axis=0), sums.sum(axis=1)
    without = (all_sums[:, None] - sums) / np.maximum(all_steps - steps, 1)
    return all_sums / np.maximum(all_steps, 1), np.sqrt((GROUPS - 1) * without.var(axis=1))


def _moments(tally: Tally, grid: Grid) -> tuple[Moments, Moments | None]:
    n, centre = tally.count, (grid.low + grid.high) / 2
    m1, second, fourth = central_moments(tally.powers / n)
    steadiest = [min(each / n, key=lambda m: m[1] - m[0] ** 2) for each in tally.flows]
    flows, flow_squares = np.transpose(steadiest)
    if n == 1:
        return Moments.of(centre + m1, np.zeros_like(m1), flows), None
    variance = second * n / (n - 1)
    errors = Moments.of(
        np.sqrt(variance / n),
        np.sqrt(np.maximum(fourth - second**2 * (n - 3) / (n - 1), 0) / n),
        np.sqrt(np.maximum(flow_squares - flows**2, 0) / (n - 1)),
    )
    return Moments.of(centre + m1, variance, flows), errors
