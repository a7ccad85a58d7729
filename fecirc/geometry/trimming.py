"""Leaves out the cells where ρs is negligible, and looks at what is lost with them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc import limits
from fecirc.arrays import Array, dot, length, show_point
from fecirc.case.physics import Physics
from fecirc.geometry.sampling import Samples

# Beyond this ‖ρ0‖, rounding in the tails swamps the bulk of the density.
LARGEST_NORM = 1e8
_NEGLIGIBLE_SHARE = 1e-7


@dataclass(frozen=True)
class InitialReach:
    """How far into the tails of ρs the initial density goes."""

    norm: float  # ‖ρ0‖ in L²(1/ρs)
    height: float  # all but a negligible share of ‖ρ0‖² lies below this height
    mass_behind_norm: float  # the least mass that makes up half of ‖ρ0‖²
    place: Array  # where ρ0²/ρs is largest

    @classmethod
    def of(cls, samples: Samples, physics: Physics) -> Self:
        density = np.zeros_like(samples.heights)
        for part in physics.initial:
            density += part.weight * samples.normalised(samples.profile(part))
        if not density.any():
            return cls(1.0, 0.0, 1.0, samples.points[0, 0])
        masses, ratios = (samples.weights * density).ravel(), (density / samples.rho_s).ravel()
        shares = masses * ratios
        square_norm = shares.sum()
        shares /= square_norm
        downhill = np.argsort(-samples.heights, axis=None)
        last = downhill[np.searchsorted(np.cumsum(shares[downhill]), _NEGLIGIBLE_SHARE)]
        by_ratio = np.argsort(-ratios)
        half = by_ratio[: np.searchsorted(np.cumsum(shares[by_ratio]), 0.5) + 1]
        place = samples.points.reshape(-1, 2)[np.argmax(density.ravel() * ratios)]
        height = float(samples.heights.flat[last])
        return cls(float(np.sqrt(square_norm)), height, float(masses[half].sum()), place)

    @property
    def is_usable(self) -> bool:
        return self.norm <= LARGEST_NORM and self.height <= limits.CUTOFF

    def cutoff(self, asked: float) -> float:
        """The cutoff, raised if need be to hold the initial density."""
        needed = 10 * np.ceil(self.height / 10 + 0.5) if self.is_usable else 0
        return float(needed) if self.height > asked - 5 and needed > asked else asked


@dataclass(frozen=True)
class HiddenMode:
    """A place in the left-out region that may hold a mode of its own, with about this rate."""

    rate: float
    height: float
    place: str


def hidden_modes(samples: Samples, kept: Array) -> tuple[HiddenMode, ...]:
    """The wells, saddles, summits and plateaus that were left out, lowest first.

    Of these only the ones slower than all lower ones are listed.
    """
    if kept.all():
        return ()
    points, rates = (
        np.concatenate(parts)
        for parts in zip(_level_places(samples, kept), _wells_at_wall(samples, kept), strict=True)
    )
    heights = samples.equilibrium.height(points)
    found: list[HiddenMode] = []
    for index in np.argsort(heights):
        if np.isfinite(rates[index]) and (not found or rates[index] < 0.9 * found[-1].rate):
            place = show_point(points[index])
            found.append(HiddenMode(float(rates[index]), float(heights[index]), place))
    return tuple(found)


@np.errstate(over="ignore", invalid="ignore")
def _level_places(samples: Samples, kept: Array) -> tuple[Array, Array]:
    """A mode trapped at x has a rate of about |∇V|²/4D plus V's downward curvatures there."""
    potential = samples.equilibrium.potential
    cells = np.flatnonzero(~kept)
    flatness = np.full(samples.heights.shape, -np.inf)
    flatness[cells] = np.nan_to_num(-length(potential.gradient(samples.points[cells])), nan=-np.inf)
    points = samples.points[cells, flatness[cells].argmax(axis=1)]
    dips = flatness[cells].max(axis=1) > 0.3 * flatness[cells].min(axis=1)
    if dips.any():
        tops = samples.climb(
            lambda trials: -length(potential.gradient(trials)), flatness, cells[dips], levels=8
        )
        points[dips] = samples.mesh.map(tops[:, None], cells[dips])[:, 0]
    step = 1e-4 * samples.mesh.sizes[cells, None, None]
    ahead, behind = (potential.gradient(points[:, None] + s * step * np.eye(2)) for s in (1, -1))
    curvatures = np.linalg.eigvalsh(
        np.nan_to_num((ahead - behind) / (2 * step), posinf=0, neginf=0)
    )
    slopes = potential.gradient(points)
    downward = np.maximum(-curvatures, 0).sum(axis=1)
    return points, dot(slopes, slopes) / (4 * potential.diffusion) + downward


def _wells_at_wall(samples: Samples, kept: Array) -> tuple[Array, Array]:
    """Where V falls towards the wall, a minimum along the wall is a well too."""
    mesh = samples.mesh
    lowest_nearby = np.full(len(mesh.vertices), np.inf)
    np.minimum.at(lowest_nearby, mesh.cells, samples.floors[:, None])
    cells, sides = mesh.wall
    best = samples.heights[cells].argmin(axis=1)
    barycentric = np.column_stack([1 - samples.reference.sum(axis=1), samples.reference])
    at_wall = barycentric[best, (sides + 2) % 3] < 1e-3
    is_lowest = samples.floors[cells] <= lowest_nearby[mesh.cells[cells]].min(axis=1)
    points = samples.points[cells, best][at_wall & is_lowest & ~kept[cells]]
    return points, np.zeros(len(points))


def kept_cells(samples: Samples, cutoff: float) -> tuple[Array, int]:
    """Which cells reach below the cutoff, and how many separate pieces they form.

    A scrap that barely dips below the cutoff would bring a false zero eigenvalue, so it goes too.
    """
    kept = samples.floors < cutoff
    if kept.all():
        return kept, 1
    pieces = samples.mesh.subset(kept).pieces()
    depths = np.full(pieces.max() + 1, np.inf)
    np.minimum.at(depths, pieces, samples.floors[kept])
    real = depths < cutoff - 5
    kept[kept] = real[pieces]
    return kept, int(real.sum())
