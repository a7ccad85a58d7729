"""A figure of equal panels with colour bars.

Lengths are in inches. The panels fill the figure exactly, so their pixels are known in advance.
Labels and bars lie beyond its edges, until `Page.finish` takes them in.
"""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorizer import ColorizingArtist
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransformFrom

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import PAGE_WIDTH, ROUND_STEPS, InUnits, in_units, power_of_ten

# The room for the y axis, for a title, between two panels, and for a bar with its labels.
_AXIS_ROOM, _TITLE_ROOM, _GAP, _BAR_ROOM = 0.66, 0.34, 0.16, 0.9
_BAR_WIDTH, _SHORTEST_BAR, _LONGEST_BAR = 0.11, 0.8, 3.6
_TITLE_WIDTH, _PAGE_MARGIN = 0.75, 0.06
_SQUARE_PANEL, _TALLEST_PANEL, _TALLEST_SHEET = 3.0, 4.5, 7.0


class Page:
    """`count` panels with height/width = `aspect`, and room for one colour bar or for one each.

    They go `below` a finished figure and join it, or else make a new one.
    """

    bar_gap = 0.1

    def __init__(
        self,
        aspect: float,
        count: int,
        bar_each: bool = False,
        most_columns: int = 6,
        below: PortableFigure | None = None,
    ) -> None:
        gap = _GAP + _BAR_ROOM * bar_each
        rows, self.columns, self.inches = _arrange(aspect, count, gap, most_columns)
        least = (_TITLE_WIDTH, _SHORTEST_BAR * bar_each)
        gaps = np.maximum(self.inches, least) - self.inches + (gap, _TITLE_ROOM)
        size = (self.inches + gaps) * (self.columns, rows) - gaps
        self.figure = below or PortableFigure(figsize=tuple(size))
        page, corner = self.figure.get_size_inches(), np.zeros(2)
        if below:
            bars = [bar.ax for bar in below.colorbars]
            above = Bbox.union([axes.get_position() for axes in below.axes if axes not in bars])
            corner = np.array([above.intervalx.mean() * page[0], -_TITLE_ROOM]) - size * (0.5, 1)
        self.panels: list[Axes] = []
        for row, column in (divmod(n, self.columns) for n in range(count)):
            place = corner + (self.inches + gaps) * (column, rows - 1 - row)
            self.panels.append(self.figure.add_axes((*place / page, *self.inches / page)))
            self.panels[-1].set_title("", y=1)  # spares the search for its place at each drawing
            self.panels[-1].spines[:].set_in_layout(False)  # slow to measure, and never outermost

    @property
    def pixels(self) -> Array:
        """The width and the height of a panel."""
        return np.round(self.inches * self.figure.dpi).astype(int)

    def add_bar(self, scale: ColourScale, *beside: Axes, marks: Iterable[float] = ()) -> None:
        """A colour bar to the right of some panels, by default of all, with lines at `marks`."""
        inches = self.figure.dpi_scale_trans
        box = Bbox.union([p.bbox for p in beside or self.panels]).transformed(inches.inverted())
        height = np.clip(box.height, _SHORTEST_BAR, _LONGEST_BAR)
        place = (box.x1 + self.bar_gap, (box.y0 + box.y1 - height) / 2, _BAR_WIDTH, height)
        power = power_of_ten(scale.top)
        bar = self.figure.colorbar(
            ColorizingArtist(scale.colorizer),
            cax=self.figure.add_axes(place / np.tile(self.figure.get_size_inches(), 2)),
            label=in_units(scale.symbol, power),
            extend=("both" if scale.signed else "max") if scale.clipped else "neither",
            ticks=MaxNLocator(int(np.clip(3.5 * height, 4, 8)), steps=ROUND_STEPS),
            format=InUnits(power),
        ).ax
        bar.tick_params(length=2.5, pad=2)
        for mark in marks:
            bar.axhline(mark, color="k", linewidth=0.6)

    def finish(self) -> PortableFigure:
        """The figure, enlarged to hold all its labels and bars."""
        page, inches = self.figure.get_tightbbox().padded(_PAGE_MARGIN), self.figure.dpi_scale_trans
        to_page = self.figure.transFigure + inches.inverted() + BboxTransformFrom(page)
        for axes in self.figure.axes:
            axes.set_position(axes.get_position(original=True).transformed(to_page))
        self.figure.set_size_inches(*page.size)
        return self.figure


def _arrange(aspect: float, count: int, gap: float, most_columns: int) -> tuple[int, int, Array]:
    """The rows, the columns and the size of panels with height/width = `aspect`, to fill a page."""
    if aspect < 0.22:
        columns = 1 if count <= 6 else 2
    elif aspect < 0.6:
        columns = 2 if count <= 6 else 3
    elif aspect < 2:
        columns = 2 if count == 4 else 4 if count > 6 else 3
    else:
        columns = 6
    room = PAGE_WIDTH - _AXIS_ROOM - _BAR_ROOM + gap
    columns = min(columns, most_columns, count, int(room / (_TITLE_WIDTH + gap)))
    rows = -(-count // columns)
    # A slender panel grows longer than a square one, though not as far as to the same area.
    longest = _SQUARE_PANEL * max(aspect, 1 / aspect) ** 0.4
    if aspect > 1:
        longest = min(longest, _TALLEST_PANEL, _TALLEST_SHEET / rows)
    width = min(room / columns - gap, longest, longest / aspect)
    return rows, columns, np.array([width, width * aspect])
