"""What all figures share: their size, their type and their way of writing numbers."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from matplotlib.ticker import ScalarFormatter

from fecirc.arrays import Array

PAGE_WIDTH = 7.0  # two columns of a journal page, in inches
STYLE = {
    "figure.dpi": 300,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # journals refuse Type 3
}
# Okabe and Ito's colours.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
ROUND_STEPS = (1, 2, 5, 10)

# A view this many widths from the origin gets shifted axes, or its tick labels would be long.
_FAR = 100.0


class Ruler(NamedTuple):
    """A coordinate shown as (x − origin)/10^power, with both chosen to keep the numbers short."""

    origin: float
    power: int

    @classmethod
    def along(cls, axis: int, low: Array, high: Array, to_scale: bool) -> Self:
        """For one axis of a box. Axes that are drawn to scale share their unit."""
        own = slice(None) if to_scale else [axis]
        middle, size = (low + high) / 2, high - low
        longest = size[own].max()
        origin = np.round(middle, -int(np.ceil(np.log10(longest)))) * (abs(middle) > _FAR * longest)
        return cls(origin[axis], power_of_ten((abs(middle - origin) + size / 2)[own].max()))

    def tick(self, x: float, _: float | None = None) -> str:
        """It also serves as matplotlib's formatter, which passes the tick's number."""
        return f"{round((x - self.origin) / 10.0**self.power, 6) + 0:g}".replace("-", "−")

    def label(self, name: str) -> str:
        return in_units(shifted(name, self.origin), self.power)


class Numbers(ScalarFormatter):
    """A common power of ten is set as a formula. Ticks look the same as text, which is faster."""

    def __init__(self, offset: bool = True) -> None:
        super().__init__(useOffset=offset, useMathText=True)
        self.set_powerlimits((-3, 4))

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


class InUnits(ScalarFormatter):
    """Writes ticks divided by 10^power."""

    def __init__(self, power: int) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)
        self._unit = 10.0**power

    def set_locs(self, locs: Sequence[float]) -> None:
        super().set_locs([place / self._unit for place in locs])

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x / self._unit, pos)


def power_of_ten(size: float) -> int:
    """The power to take out of numbers up to `size`, so that their tick labels stay short."""
    return 0 if size == 0 or 0.03 <= size < 1000 else 3 * int(np.floor(np.log10(size * 10) / 3))


def in_units(symbol: str, power: int) -> str:
    """The label of a quantity that is shown divided by 10^power."""
    return rf"${symbol}\ /\ 10^{{{power}}}$" if power else f"${symbol}$"


def shifted(symbol: str, origin: float) -> str:
    """The symbol of a quantity that is measured from `origin`, for use inside $…$."""
    return f"({symbol} {'-' if origin > 0 else '+'} {tex(abs(origin), 14)})" if origin else symbol


def tex(value: float, digits: int = 3) -> str:
    """A number for use inside $…$."""
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if power and 0 < int(power) < 5:
        return f"{value:.0f}"
    return rf"{mantissa}\times10^{{{int(power)}}}" if power else mantissa
