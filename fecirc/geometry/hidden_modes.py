"""Finds the places in the left-out region that may hold slow modes of their own."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.simplex import barycentric
from fecirc.tabulated import TableField

# A higher place is listed only if its rate is below this share of those of all lower ones.
_CLEARLY_SLOWER = 0.9
# A cell is searched for a level point if its slope dips below this share of its steepest.
_DIP = 0.3


@dataclass(frozen=True)
class HiddenMode:
    """A well, a saddle, a summit or a plateau, and about the rate of a mode that lives there."""

    rate: float
    height: float
    place: Array


def hidden_modes(samples: Samples, kept: Array) -> tuple[HiddenMode, ...]:
    """Those outside the `kept` cells, from the lowest and fastest to the highest and slowest."""
    if kept.all():
        return ()
    level, level_rates = _level_places(samples, np.flatnonzero(~kept))
    points = np.concatenate([level, _wells_at_wall(samples, kept)])
    rates = np.append(level_rates, np.zeros(len(points) - len(level)))
    heights = samples.stationary.height(points)
    if isinstance(table := samples.stationary.process.potential, TableField):
        heights[table.is_gap(points)] = np.inf
    found: list[HiddenMode] = []
    for index in np.argsort(heights)[: np.isfinite(heights).sum()]:  # none lives in a hard core
        if rates[index] < (_CLEARLY_SLOWER * found[-1].rate if found else np.inf):
            found.append(HiddenMode(float(rates[index]), float(heights[index]), points[index]))
    return tuple(found)


@np.errstate(over="ignore", invalid="ignore")
def _level_places(samples: Samples, cells: Array) -> tuple[Array, Array]:
    """The most level point of each cell, and the rate of a mode trapped there.

    That is about b0·μ⁻¹b0/4D, plus the rates at which the drift b0 spreads from there.
    """
    process = samples.stationary.process

    def slope(points: Array) -> Array:
        force = process.total_force(points)
        return np.sqrt(dot(force, process.mobility.times(points, force)))

    flatness = np.full(samples.heights.shape, -np.inf)
    flatness[cells] = np.nan_to_num(-slope(samples.points[cells]), nan=-np.inf)
    points = samples.points[cells, flatness[cells].argmax(axis=1)]
    dips = flatness[cells].max(axis=1) > _DIP * flatness[cells].min(axis=1)
    if dips.any():
        tops = samples.climb(lambda at: -slope(at), flatness, cells[dips], levels=8)
        points[dips] = samples.mesh.map(tops[:, None], cells[dips])[:, 0]
    step = 1e-4 * samples.mesh.spans[cells, :, None]
    steps = step * np.eye(samples.mesh.dimension)
    ahead, behind = (process.drift(points[:, None] + s * steps) for s in (1, -1))
    jacobians = np.nan_to_num((ahead - behind) / (2 * step), posinf=0, neginf=0)
    spreading = np.maximum(np.linalg.eigvals(jacobians).real, 0).sum(axis=1)
    return points, slope(points) ** 2 / (4 * process.diffusion) + spreading


def _wells_at_wall(samples: Samples, kept: Array) -> Array:
    """Where V falls towards the wall, a minimum along the wall is a well too."""
    mesh = samples.mesh
    lowest_nearby = np.full(len(mesh.vertices), np.inf)
    np.minimum.at(lowest_nearby, mesh.sites[mesh.cells], samples.floors[:, None])
    is_lowest = samples.floors <= lowest_nearby[mesh.sites[mesh.cells]].min(axis=1)
    best = samples.heights.argmin(axis=1)
    at_wall = ((barycentric(samples.reference[best]) < INSET) & mesh.on_wall).any(axis=1)
    return samples.points[np.arange(len(mesh)), best][at_wall & is_lowest & ~kept]
