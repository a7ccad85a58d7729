"""Colour scales: from zero upwards for densities, and centred on zero for signed fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_UP, Context
from functools import cached_property
from typing import Self

import matplotlib
import numpy as np
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Colormap, ListedColormap, Normalize

from fecirc.arrays import Array

_DIVERGING = matplotlib.colormaps["RdBu_r"]
# Without its ends, so that the black wall and white arrows show on every colour.
_SEQUENTIAL = ListedColormap(matplotlib.colormaps["inferno"](np.linspace(0.17, 0.82, 256)))
_UNKNOWN = "0.85"  # the grey of NaN
# A spike holds this share of a field's integral, and stands this many times higher than the rest.
_SPIKE_SHARE, _SPIKE_HEIGHT = 1e-3, 1.5


@dataclass(frozen=True)
class ColourScale:
    """`clipped` says that some values lie beyond `top`."""

    symbol: str
    top: float
    signed: bool
    clipped: bool = False

    @classmethod
    def fit(cls, symbol: str, fields: Sequence[Array], areas: Array, signed: bool = True) -> Self:
        """Covers the fields where there is area, but for a spike, as at a re-entrant corner."""
        sizes = [np.where(np.isfinite(field) & (areas > 0), np.abs(field), 0) for field in fields]
        if not (sizes := [size for size in sizes if size.any()]):
            return cls(symbol, 1.0, signed)
        largest = max(size.max() for size in sizes)
        usual = max(
            np.quantile(s, 1 - _SPIKE_SHARE, weights=s * areas, method="inverted_cdf")
            for s in sizes
        )
        clipped = largest > _SPIKE_HEIGHT * usual
        return cls(symbol, _round_up(usual if clipped else largest), signed, clipped)

    def fraction(self, values: Array | float) -> Array:
        """The place of values on the scale, from 0 to 1."""
        return np.clip((values - self.bottom) / (self.top - self.bottom), 0, 1)

    @property
    def bottom(self) -> float:
        return -self.top if self.signed else 0.0

    @property
    def colours(self) -> Colormap:
        return (_DIVERGING if self.signed else _SEQUENTIAL).with_extremes(bad=_UNKNOWN)

    @cached_property
    def colorizer(self) -> Colorizer:
        """Images and their bar share it, so that restyling one restyles all."""
        return Colorizer(self.colours, Normalize(self.bottom, self.top))


def _round_up(value: float) -> float:
    """To two digits, so that the bar ends on a round number."""
    return float(Context(prec=2, rounding=ROUND_UP).create_decimal(str(value)))
