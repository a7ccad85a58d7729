"""The density at t = 0, as a sum of parts."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.problem.fields import Field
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
