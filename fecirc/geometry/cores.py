"""Hard cores: the places around V = +∞, from which the drift expels any mass at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array, length
from fecirc.geometry.sampling import Samples
from fecirc.problem import Stationary

# A core starts above this height, where the drift is also so many times its ordinary speed.
# A potential that is merely high, as at low noise, has none.
_HEIGHT, _SPEED_RATIO = 30.0, 100.0


@dataclass(frozen=True)
class HardCores:
    """The points that are high up, and where the drift exceeds `speed`."""

    stationary: Stationary
    speed: float

    @classmethod
    def of(cls, samples: Samples) -> Self | None:
        """None if V is bounded above."""
        if not samples.poles.any():
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            speeds = length(samples.stationary.process.drift(samples.points))
        is_finite = np.isfinite(speeds)
        weights = samples.dx[is_finite]
        ordinary = np.quantile(speeds[is_finite], 0.25, weights=weights, method="inverted_cdf")
        return cls(samples.stationary, _SPEED_RATIO * float(ordinary))

    @np.errstate(over="ignore", invalid="ignore")
    def contains(self, points: Array) -> Array:
        heights = self.stationary.height(points)
        inside = ~(heights < _HEIGHT)
        is_slow = length(self.stationary.process.drift(points[inside])) < self.speed
        inside[inside] = ~(is_slow & np.isfinite(heights[inside]))
        return inside
