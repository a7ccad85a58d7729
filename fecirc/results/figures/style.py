"""What all figures share: their type, their powers of ten, and how they reach the disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

# Two columns of a journal page, in inches.
PAGE_WIDTH = 7.0
DPI = 300


def use_style() -> None:
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(
        {
            "font.family": "STIXGeneral",
            "mathtext.fontset": "stix",
            "font.size": 10,
            "axes.titlesize": 10,
            "axes.linewidth": 0.6,
            "xtick.major.width": 0.6,
            "ytick.major.width": 0.6,
            "xtick.labelsize": 9,
            "ytick.labelsize": 9,
            "axes.formatter.use_mathtext": False,
            "lines.linewidth": 1.4,
            "legend.frameon": False,
            "legend.fontsize": 9,
            "pdf.fonttype": 42,  # journals refuse Type 3
        }
    )


def power_of_ten(size: float) -> int:
    """The power to take out of numbers up to `size`, so that their tick labels stay short."""
    return 0 if size == 0 or 0.03 <= size < 1000 else 3 * int(np.floor(np.log10(size * 10) / 3))


def in_units(symbol: str, power: int) -> str:
    """The label of a quantity that is shown divided by 10^power."""
    return rf"${symbol}\ /\ 10^{{{power}}}$" if power else f"${symbol}$"


def short_number(value: float, digits: int = 3) -> str:
    """For use inside $…$."""
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if power and 0 < int(power) < 5:
        return f"{value:.0f}"
    return rf"{mantissa}\times10^{{{int(power)}}}" if power else mantissa


@contextmanager
def whole_or_absent(file: Path) -> Iterator[Path]:
    """A hidden name to write under, which becomes `file` once that has succeeded."""
    unfinished = file.with_name(f".{file.name}")
    yield unfinished
    unfinished.replace(file)


def save(figure: Figure, stem: Path, pdf: bool = False) -> None:
    with whole_or_absent(stem.with_suffix(".png")) as file:
        figure.savefig(file, dpi=figure.dpi)
    if pdf:
        figure.set_layout_engine("none")  # the layout is known by now
        with whole_or_absent(stem.with_suffix(".pdf")) as file:
            figure.savefig(file, metadata={"CreationDate": None})
