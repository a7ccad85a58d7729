"""What the headers of PLUMED and Colvars say of a table's columns and axes."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fecirc.errors import InputError
from fecirc.tabulated.grid import ROUNDING, Axis, Grid
from fecirc.tabulated.periods import joined

_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_BOUND = re.compile(rf"({_DECIMAL}|[-+]?)\*?(pi)?(?:/({_DECIMAL}))?", re.IGNORECASE)
_COLVARS_AXIS = re.compile(rf"# ({_DECIMAL}) ({_DECIMAL}) (\d+) ([01])", re.IGNORECASE)


class Range(NamedTuple):
    low: float
    high: float
    is_periodic: bool


@dataclass(frozen=True)
class Header:
    """It may name the columns, and give the range of each axis."""

    titles: list[str]
    ranges: list[Range]

    def applied_to(self, grid: Grid) -> Grid:
        """With exact ends and nodes in place of rounded ones, and periodic where it says so."""
        for n, (low, high, is_periodic) in enumerate(self.ranges):
            axis = _within(grid.axes[n], low, high, is_periodic)
            if axis is None:
                nodes = grid.axes[n].nodes
                raise InputError(
                    f"{grid.where}: its header has {grid.names[n]} from {low:.4g} to {high:.4g}, "
                    f"but its rows go from {nodes[0]:.4g} to {nodes[-1]:.4g}. If the file was cut "
                    "short, write it again. If you cropped or rescaled it, delete the header."
                )
            grid = replace(grid, axes=(*grid.axes[:n], axis, *grid.axes[n + 1 :]))
            if is_periodic:
                grid = joined(grid, n, (low, high))
        return grid


def read_header(preamble: list[str], where: str) -> Header:
    """An empty one for any other file. A spreadsheet may have put its delimiters between words."""
    lines = [" ".join(_words(line)) for line in preamble]
    header = _of_plumed(lines) or _of_colvars(lines) or Header([], [])
    if len(header.ranges) > 3:
        raise InputError(
            f"{where} is a table of {len(header.ranges)} variables, and a domain has at most 3 "
            "axes. Integrate the others out."
        )
    return header


def _words(line: str) -> list[str]:
    """A comma between digits is a decimal one if it is quoted, or the line has other delimiters."""
    if re.search(r"[\s;|]", line.strip()):
        words = re.split(r'[\s;|"]+|(?<!\d),|,(?!\d)', line)
    else:
        words = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^,"\s]+', line)]
    return [word.replace(",", ".") for word in words if word]


def _of_plumed(lines: list[str]) -> Header | None:
    """#! FIELDS NAME …, then #! SET min_NAME, max_NAME and periodic_NAME for each variable."""
    titles = next((line.split()[2:] for line in lines if line.startswith("#! FIELDS ")), None)
    if titles is None:
        return None
    found = (re.fullmatch(r"#! SET (\S+) (\S+)", line) for line in lines)
    settings = {match[1]: match[2].lower() for match in found if match}
    ranges = [
        Range(
            _bound(settings[f"min_{name}"]),
            _bound(settings[f"max_{name}"]),
            settings.get(f"periodic_{name}") == "true",
        )
        for name in titles
        if f"min_{name}" in settings and f"max_{name}" in settings
    ]
    return Header(titles, ranges)


def _of_colvars(lines: list[str]) -> Header | None:
    """# DIMENSION, then # LOWER WIDTH COUNT PERIODIC for each variable."""
    axes = [match.groups() for line in lines if (match := _COLVARS_AXIS.fullmatch(line))]
    if not axes or f"# {len(axes)}" not in lines:
        return None
    ranges = [
        Range(float(low), float(low) + float(width) * int(count), periodic == "1")
        for low, width, count, periodic in axes
    ]
    return Header([], ranges)


def _bound(text: str) -> float:
    """A number, or a multiple of π such as -pi, 2*pi or pi/2. Anything else is NaN."""
    if not (match := _BOUND.fullmatch(text)):
        return np.nan
    factor = float(match[1] if match[1].strip("+-") else f"{match[1]}1")
    return factor * (np.pi if match[2] else 1) / (float(match[3] or 1) or np.nan)


def _within(axis: Axis, low: float, high: float, is_periodic: bool) -> Axis | None:
    """The nodes are the bins' edges, their centres, or on a periodic axis their lower edges."""
    count = len(axis.nodes)
    lower_edges, width = np.linspace(low, high, count, endpoint=False, retstep=True)
    layouts = [np.linspace(low, high, count), lower_edges + width / 2]
    for nodes in [*layouts, lower_edges] if is_periodic else layouts:
        if np.abs(nodes - axis.nodes).max() <= 2 * ROUNDING * width:
            return Axis(nodes, (low, high))
    return None
