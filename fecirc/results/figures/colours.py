"""Colour scales: sequential from zero for densities, and centred on zero for signed fields."""

from dataclasses import dataclass
from typing import Self

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

from fecirc.arrays import Array

_DIVERGING = matplotlib.colormaps["RdBu_r"]
# Without its ends, so that the black wall and white arrows show on every colour.
_SEQUENTIAL = ListedColormap(matplotlib.colormaps["inferno"](np.linspace(0.17, 0.82, 256)))


@dataclass(frozen=True)
class Scale:
    """`clipped` says that some values lie beyond `top`."""

    symbol: str
    top: float
    signed: bool
    clipped: bool = False

    @classmethod
    def fit(cls, symbol: str, fields: list[Array], areas: Array, signed: bool) -> Self:
        """Covers the fields, but for a narrow spike, as at a re-entrant corner."""
        sizes = [np.abs(np.where(np.isfinite(field), field, 0)) for field in fields]
        largest = max(float(size.max()) for size in sizes)
        usual = max(_usual_peak(size, areas) for size in sizes)
        if largest > 1.5 * usual > 0:
            return cls(symbol, usual, signed, clipped=True)
        return cls(symbol, largest or 1.0, signed)

    @property
    def bottom(self) -> float:
        return -self.top if self.signed else 0.0

    @property
    def colours(self) -> Colormap:
        return _DIVERGING if self.signed else _SEQUENTIAL

    def fraction(self, values: Array) -> Array:
        """How far up the scale the values are."""
        return (values - self.bottom) / (self.top - self.bottom)


def _usual_peak(size: Array, areas: Array) -> float:
    """The level above which lies a thousandth of the field's integral."""
    order = np.argsort(size)
    below = np.cumsum((size * areas)[order])
    return float(size[order[np.searchsorted(below, 0.999 * below[-1])]])
