"""The density at t = 0, as a sum of parts."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.errors import InputError
from fecirc.problem.fields import Bounded, Bounds, Field
from fecirc.problem.stationary import Stationary

# Beyond so many standard deviations a Gaussian is lost in the rounding of its peak.
_REACH = 8.5
# With a standard deviation of so many periods, its images add up to a constant within rounding.
_LEVEL = 1.4
_MOST_IMAGES = 2000


@dataclass(frozen=True, eq=False)
class Gaussian:
    """exp(−½ (x − mean)ᵀ covariance⁻¹ (x − mean)), summed over its images `periods` apart."""

    key: str
    mean: Array
    covariance: Array
    periods: tuple[float, ...] = ()

    def __call__(self, points: Array) -> Array:
        precision = np.linalg.inv(self._narrowed)
        return reduce(np.add, (np.exp(-0.5 * dot(x, x @ precision)) for x in self._offsets(points)))

    def bounds(self, boxes: Bounds, rho_s: Bounds | None = None) -> Bounds:
        """From the box around each box's image in the coordinates that make it standard."""
        whitening = np.linalg.inv(np.linalg.cholesky(self._narrowed)).T
        radii = (boxes.high - boxes.low) / 2 @ np.abs(whitening)
        ends = np.zeros((2, *radii.shape[:-1]))
        for offsets in self._offsets((boxes.low + boxes.high) / 2):
            middles = np.abs(offsets @ whitening)
            far_and_near = np.array([middles + radii, np.maximum(middles - radii, 0)])
            ends += np.exp(-0.5 * dot(far_and_near, far_and_near))
        return Bounds(*ends)

    @cached_property
    def _narrowed(self) -> Array:
        """A covariance that gives the same sum up to a factor, from fewer images."""
        covariance = self.covariance.astype(float)
        for axis in np.flatnonzero(self.periods):
            widest = (_LEVEL * self.periods[axis]) ** 2
            if 1 / np.linalg.inv(covariance)[axis, axis] > widest:
                covariance[axis] = covariance[:, axis] = widest * np.eye(len(covariance))[axis]
        return covariance

    def _offsets(self, points: Array) -> Iterator[Array]:
        """From each image of the mean that is within reach."""
        offsets, periods = points - self.mean, np.array(self.periods)
        if not periods.any():
            yield offsets
            return
        lengths = np.where(periods, periods, np.inf)
        offsets -= np.round(offsets / lengths) * periods
        counts = np.floor(_REACH * np.sqrt(np.diag(self._narrowed)) / lengths + 0.5)
        if np.prod(2 * counts + 1) > _MOST_IMAGES:
            raise InputError(
                f"{self.key}: it winds too often round the periodic axes. Make it narrower, or "
                "give the density as a formula."
            )
        for steps in itertools.product(*(np.arange(-n, n + 1) for n in counts)):
            yield offsets + np.array(steps) * periods


@dataclass(frozen=True)
class DensityPart:
    """`source`, cut to Ω and scaled to the mass `weight`. The parts' weights sum to 1."""

    source: Field | Gaussian
    weight: float = 1.0

    @property
    def key(self) -> str:
        return self.source.key

    def profile(self, stationary: Stationary, points: Array) -> Array:
        """Its values, up to a factor."""
        if isinstance(self.source, Gaussian):
            return replace(self.source, periods=stationary.periods)(points)
        return self.source(points, stationary.density(points))

    def ceiling(self, stationary: Stationary, boxes: Bounds) -> Array:
        """A bound on `profile` in each box. The source must be `Bounded`."""
        if isinstance(self.source, Gaussian):
            return replace(self.source, periods=stationary.periods).bounds(boxes).high
        assert isinstance(self.source, Bounded)
        most, least = map(stationary.density_at_height, stationary.height_bounds(boxes))
        return self.source.bounds(boxes, Bounds(least, most)).high
