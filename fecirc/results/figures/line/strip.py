"""Panels of curves over the part of an interval where the density is."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fecirc.arrays import Array
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import PAGE_WIDTH, Numbers, Ruler
from fecirc.results.figures.subjects import visible_points
from fecirc.results.saved import SavedResult

# A density that spans less than this share of Ω is shown close up, with this share as room.
_FILL, _ROOM = 0.5, 0.08
_MARGIN = 0.015
_ROW_INCHES, _SMALL_ROW_INCHES = 2.6, 1.45
_WALL: dict[str, Any] = {"color": "k", "linewidth": 0.9}
_SEAM: dict[str, Any] = {"color": "0.6", "linewidth": 0.7, "dashes": (4, 4)}


class Strip:
    """`count` panels on one figure. `x` are the points in view, from left to right."""

    def __init__(self, saved: SavedResult, count: int, *densities: Array) -> None:
        x, ends = saved.points[:, 0], saved.outline.points[:, 0]
        subject = visible_points(saved, *densities)
        low, high = ends.min(), ends.max()
        if 0 < (width := np.ptp(subject)) < _FILL * (high - low):
            low = max(low, subject.min() - _ROOM * width)
            high = min(high, subject.max() + _ROOM * width)
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        order = np.argsort(x)
        self.shown = order[(low <= x[order]) & (x[order] <= high)]
        self.x = x[self.shown]
        # A curve must not bridge a stretch that was left out.
        is_start = np.isin(
            self.shown, saved.cells[np.arange(len(saved.cells)), x[saved.cells].argmin(axis=1)]
        )
        self._gaps = np.flatnonzero(~is_start[:-1]) + 1

        columns = min(count, 2 if count == 4 else 3 if count <= 6 else 4)
        rows = -(-count // columns)
        height = _ROW_INCHES if count <= 2 else _SMALL_ROW_INCHES * rows + 0.4
        width = PAGE_WIDTH * min(columns + 1, 3) / 3
        self.figure = PortableFigure(figsize=(width, height), layout="constrained")
        self.panels = [self.figure.add_subplot(rows, columns, n + 1) for n in range(count)]
        ruler = Ruler.along(0, np.array([low]), np.array([high]), to_scale=True)
        for n, panel in enumerate(self.panels):
            panel.set(xlim=(low, high), xlabel=ruler.label("x") if n + columns >= count else "")
            panel.xaxis.set_major_formatter(ruler.tick)
            panel.yaxis.set_major_formatter(Numbers())
            panel.spines[:].set_color("0.6")
            panel.spines[["top", "right"]].set_visible(False)
            for end in ends:
                panel.axvline(end, **(_SEAM if saved.is_periodic else _WALL))

    def curve(self, values: Array) -> tuple[Array, Array]:
        """x, and the values of a field there."""
        x = np.insert(self.x, self._gaps, self.x[self._gaps])
        return x, np.insert(values[self.shown], self._gaps, np.nan)

    def shade(self, panel: Axes, density: Array) -> None:
        """A density in the background, on no scale, to show where a curve matters."""
        x, heights = self.curve(density / np.nanmax(density))
        across = panel.get_xaxis_transform()
        panel.fill_between(x, 0.9 * heights, transform=across, color="0.92", lw=0, zorder=0)
