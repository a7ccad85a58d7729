"""Leaves out the cells above the cutoff, where ρs is negligible and the density never goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.geometry.cores import HardCores
from fecirc.geometry.sampling import Samples
from fecirc.problem import DensityPart

# Beyond this ‖ρ0‖, rounding in the tails swamps the bulk of the density.
_LARGEST_NORM = 1e8
# The tails rule the norm if it is this large, or if half of it comes from so little mass.
_LARGE_NORM, _LITTLE_MASS = 1e3, 1e-4
_NEGLIGIBLE_SHARE = 1e-7
# ρ0/w counts as unbounded if, beside a pole of V, it is this many times its mean under ρ0.
_POLE_RATIO = 10.0
# What matters must lie this much height below the cutoff.
_MARGIN = 5.0


@dataclass(frozen=True)
class InitialReach:
    """How far into the tails of ρs the initial density goes."""

    norm: float  # ‖ρ0‖
    height: float  # all but a negligible share of ‖ρ0‖² lies below this height
    mass_behind_norm: float  # the least mass that makes up half of ‖ρ0‖²
    place: Array  # where ρ0²/w is largest
    is_floored: bool = False
    meets_pole: bool = False  # whether ρ0/w grows without bound towards a pole of V

    @classmethod
    def of(cls, samples: Samples, parts: Sequence[DensityPart]) -> Self:
        density = samples.mixture(parts)
        # No mesh follows the density into a core. Without a floor, its norm there is infinite.
        if parts and samples.floor and (cores := HardCores.of(samples)):
            density[cores.contains(samples.points)] = 0
        if not density.any():
            return cls(1.0, 0.0, 1.0, samples.points[0, 0])
        masses, ratios = (samples.dx * density).ravel(), (density / samples.weight).ravel()
        square_norm = masses @ ratios
        shares = masses * ratios / square_norm
        downhill = np.argsort(-samples.heights, axis=None)
        last = downhill[np.searchsorted(np.cumsum(shares[downhill]), _NEGLIGIBLE_SHARE)]
        by_ratio = np.argsort(-ratios)
        half = by_ratio[: np.searchsorted(np.cumsum(shares[by_ratio]), 0.5) + 1]
        place = samples.points.reshape(len(masses), -1)[np.argmax(density.ravel() * ratios)]
        height = float(samples.heights.flat[last])
        at_poles = ratios.reshape(density.shape)[samples.at_light_poles].max(initial=0)
        return cls(
            norm=float(np.sqrt(square_norm)),
            height=height,
            mass_behind_norm=float(masses[half].sum()),
            place=place,
            is_floored=samples.floor > 0,
            meets_pole=bool(at_poles > _POLE_RATIO * square_norm and not samples.floor),
        )

    @property
    def is_usable(self) -> bool:
        return self.is_floored or (self.norm <= _LARGEST_NORM and self.height <= limits.CUTOFF)

    @property
    def is_ruled_by_tails(self) -> bool:
        is_extreme = self.norm > _LARGE_NORM or self.mass_behind_norm < _LITTLE_MASS
        return is_extreme and not self.is_floored

    def raised(self, cutoff: float) -> float:
        """The cutoff, raised if need be to hold the initial density."""
        if self.is_usable and self.height + _MARGIN > cutoff:
            return rounded_up(self.height + _MARGIN)
        return cutoff


def rounded_up(height: float) -> float:
    """A cutoff that fecirc chooses is a multiple of 10."""
    return float(10 * np.ceil(height / 10))


def kept_cells(samples: Samples, cutoff: float) -> tuple[Array, int]:
    """Which cells reach below the cutoff, and how many separate pieces they form.

    A scrap that barely dips below the cutoff would bring a false zero eigenvalue, so it goes too.
    """
    kept = samples.floors < cutoff
    if kept.all():
        return kept, 1
    pieces = samples.mesh.subset(kept).pieces()
    floors = np.full(pieces.max() + 1, np.inf)
    np.minimum.at(floors, pieces, samples.floors[kept])
    is_deep = floors < cutoff - _MARGIN
    kept[kept] = is_deep[pieces]
    return kept, int(is_deep.sum())
