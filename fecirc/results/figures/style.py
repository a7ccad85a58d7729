"""What all figures share: their size, their type and their way of writing numbers."""

import numpy as np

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
