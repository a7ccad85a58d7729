"""The density at t = 0, as a sum of parts."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.problem.fields import Bounded, Bounds, Field
from fecirc.problem.stationary import Stationary


@dataclass(frozen=True, eq=False)
class Gaussian:
    """exp(−½ (x − mean)ᵀ covariance⁻¹ (x − mean))."""

    key: str
    mean: Array
    covariance: Array

    def __call__(self, points: Array) -> Array:
        offset = points - self.mean
        return np.exp(-0.5 * dot(offset, offset @ np.linalg.inv(self.covariance)))

    def bounds(self, boxes: Bounds, rho_s: Bounds | None = None) -> Bounds:
        """From the box around each box's image in the coordinates that make it standard."""
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance)).T
        middles = np.abs(((boxes.low + boxes.high) / 2 - self.mean) @ whitening)
        radii = (boxes.high - boxes.low) / 2 @ np.abs(whitening)
        far, near = middles + radii, np.maximum(middles - radii, 0)
        return Bounds(np.exp(-0.5 * dot(far, far)), np.exp(-0.5 * dot(near, near)))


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
            return self.source(points)
        return self.source(points, stationary.density(points))

    def ceiling(self, stationary: Stationary, boxes: Bounds) -> Array:
        """A bound on `profile` in each box. The source must be `Bounded`."""
        if isinstance(self.source, Gaussian):
            return self.source.bounds(boxes).high
        assert isinstance(self.source, Bounded)
        most, least = map(stationary.density_at_height, stationary.height_bounds(boxes))
        return self.source.bounds(boxes, Bounds(least, most)).high
