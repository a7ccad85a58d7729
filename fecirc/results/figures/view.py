"""The part of the plane that a figure shows, and the units of its axes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.results.figures.style import in_units, power_of_ten, short_number

_MARGIN = 0.015
_MOST_SLENDER = 14.0
# A domain this many widths from the origin gets shifted axes.
_FAR = 100.0


@dataclass(frozen=True, eq=False)
class View:
    """A point p is drawn at (p − origin)/10^power. `low` and `high` are corners, as drawn."""

    low: Array
    high: Array
    origin: Array
    power: int

    @classmethod
    def around(cls, wall: Array, bulk: Array, fill: float = 0.5) -> Self:
        """All of the wall, or a close-up if `bulk` spans less than the share `fill` of it."""
        low, high = wall.min(axis=0), wall.max(axis=0)
        if len(bulk) > 2:
            room = 0.08 * np.ptp(bulk, axis=0).max()
            near, far = bulk.min(axis=0) - room, bulk.max(axis=0) + room
            closer = far - near < fill * (high - low)
            if closer.any():
                # Zooming along one axis alone must not turn a square into a strip.
                lack = np.maximum(0.6 * (far - near).max() - (far - near), 0) / 2
                low, high = np.maximum(near - lack, low), np.minimum(far + lack, high)
        middle, size = (low + high) / 2, high - low
        size = np.maximum(size + 2 * _MARGIN * size.max(), size.max() / _MOST_SLENDER)
        step = 10 ** np.ceil(np.log10(size.max()))
        origin = np.where(np.abs(middle) > _FAR * size.max(), np.round(middle / step) * step, 0)
        power = power_of_ten(float((np.abs(middle - origin) + size / 2).max()))
        low, high = ((middle - origin + side * size / 2) / 10.0**power for side in (-1, 1))
        return cls(low, high, origin, power)

    @property
    def size(self) -> Array:
        return self.high - self.low

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return self.low[0], self.high[0], self.low[1], self.high[1]

    def place(self, points: Array) -> Array:
        """Where points of the plane are drawn."""
        return (points - self.origin) / 10.0**self.power

    def shows(self, placed: Array) -> Array:
        return ((self.low <= placed) & (placed <= self.high)).all(axis=-1)

    def label(self, axis: int) -> str:
        symbol, origin = "xy"[axis], self.origin[axis]
        if origin:
            symbol += f" {'-' if origin > 0 else '+'} {short_number(abs(origin), 14)}"
        return in_units(f"({symbol})" if origin and self.power else symbol, self.power)
