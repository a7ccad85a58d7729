"""A figure of maps of the domain, with axes, the wall and colour bars.

Lengths are in inches. The panels fill the figure exactly, so their pixels are known in advance.
Labels and bars lie beyond its edges, until `Sheet.finish` takes them in.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransformFrom

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.style import PAGE_WIDTH, in_units, power_of_ten, shifted
from fecirc.results.figures.view import View
from fecirc.results.saved import SavedResult

# The room for the y axis, for a title, between two panels, and for a bar with its labels.
_AXIS_ROOM, _TITLE_ROOM, _GAP, _BAR_ROOM = 0.66, 0.34, 0.16, 0.9
_BAR_GAP, _BAR_WIDTH, _SHORTEST_BAR, _LONGEST_BAR = 0.1, 0.11, 0.8, 3.6
_TITLE_WIDTH, _PAGE_MARGIN = 0.75, 0.06
_SQUARE_PANEL, _TALLEST_PANEL, _TALLEST_SHEET = 3.0, 4.5, 7.0
_ROUND_STEPS = (1, 2, 5, 10)
# A view this many widths from the origin gets shifted axes, or its tick labels would be long.
_FAR = 100.0
_WALL: dict[str, Any] = {"lw": 0.9}
_SEAM: dict[str, Any] = {"lw": 0.5, "ec": "0.6", "ls": (0, (4, 4))}


class Sheet:
    """`count` panels of one view, with room for one colour bar, or for one beside each."""

    def __init__(
        self,
        view: View,
        walls: list[Array],
        count: int,
        bar_each: bool = False,
        seams: Sequence[Array] = (),
    ) -> None:
        """`walls` are closed outlines. `seams` tell for each which of its segments are no wall."""
        self.view, self._is_close_up = view, not view.shows(np.vstack(walls))
        self._wall = Path.make_compound_path(*(Path(wall, closed=True) for wall in walls))
        gap = _GAP + _BAR_ROOM * bar_each
        width, height = view.drawn(view.size)
        rows, columns, self._size = _arrange(height / width, count, gap)
        least = (_TITLE_WIDTH, _SHORTEST_BAR * bar_each)
        gaps = np.maximum(self._size, least) - self._size + (gap, _TITLE_ROOM)
        self.figure = Figure(figsize=tuple((self._size + gaps) * (columns, rows) - gaps))
        self.canvas = FigureCanvasAgg(self.figure)
        self.figure.subplots_adjust(0, 0, 1, 1, *gaps / self._size)
        self.panels = [self.figure.add_subplot(rows, columns, n + 1) for n in range(count)]
        for n, panel in enumerate(self.panels):
            panel.set(xlim=view.extent[:2], ylim=view.extent[2:], autoscale_on=False)
            self._set_ticks(panel.xaxis, 0, labelled=n + columns >= count)
            self._set_ticks(panel.yaxis, 1, labelled=n % columns == 0)
            panel.spines[:].set_color("0.6")
            # Around all of a rectangle, a frame would look like a second wall.
            panel.spines[["top", "right"]].set_visible(self._is_close_up)
            for path, style in _strokes(walls, seams) if seams else [(self._wall, _WALL)]:
                panel.add_artist(PathPatch(path, fill=False, zorder=3, snap=False, **style))

    @classmethod
    def of(cls, saved: SavedResult, view: View, count: int, bar_each: bool = False) -> Self:
        return cls(view, saved.walls, count, bar_each, saved.seams)

    @property
    def pixels(self) -> Array:
        """The width and the height of a panel."""
        return np.round(self._size * self.figure.dpi).astype(int)

    def show(self, panel: Axes, image: Array, scale: ColourScale, **options: Any) -> AxesImage:
        """Shows colours or values, cut to Ω. They fill the view, unless given an `extent`."""
        options = {"extent": self.view.extent, "interpolation": "nearest", **options}
        limits = Normalize(scale.bottom, scale.top)
        shown = panel.imshow(image, scale.colours, limits, origin="lower", aspect="auto", **options)
        shown.set_clip_path(self._wall, panel.transData)
        return shown

    def add_bar(self, scale: ColourScale, *beside: Axes) -> None:
        """A colour bar to the right of some panels, by default of all."""
        inches = self.figure.dpi_scale_trans
        box = Bbox.union([p.bbox for p in beside or self.panels]).transformed(inches.inverted())
        height = np.clip(box.height, _SHORTEST_BAR, _LONGEST_BAR)
        place = (box.x1 + _BAR_GAP, (box.y0 + box.y1 - height) / 2, _BAR_WIDTH, height)
        power = power_of_ten(scale.top)
        limits = Normalize(scale.bottom / 10.0**power, scale.top / 10.0**power)
        self.figure.colorbar(
            ScalarMappable(limits, scale.colours),
            cax=self.figure.add_axes(place / np.tile(self.figure.get_size_inches(), 2)),
            label=in_units(scale.symbol, power),
            extend=("both" if scale.signed else "max") if scale.clipped else "neither",
            ticks=MaxNLocator(int(np.clip(3.5 * height, 4, 8)), steps=_ROUND_STEPS),
        ).ax.tick_params(length=2.5, pad=2)

    def add_locator(self) -> None:
        """If the view is a close-up, a small map in its corner shows where in Ω it lies."""
        if self._is_close_up and self._size.min() >= 1.2:  # a smaller panel has no room for it
            share = 0.17 * self._size.min() / self._size
            inset = self.panels[-1].inset_axes((*1 - 1.15 * share, *share), anchor="NE")
            inset.set_aspect(self.view.stretch)
            inset.add_patch(PathPatch(self._wall, facecolor="white", linewidth=0.6))
            inset.add_patch(
                Rectangle(tuple(self.view.low), *self.view.size, fill=False, ec="#d55e00")
            )
            inset.autoscale()
            inset.set_axis_off()

    def finish(self) -> Figure:
        """The figure, enlarged to hold all its labels and bars."""
        page, inches = self.figure.get_tightbbox().padded(_PAGE_MARGIN), self.figure.dpi_scale_trans
        to_page = self.figure.transFigure + inches.inverted() + BboxTransformFrom(page)
        for axes in self.figure.axes:
            axes.set_position(axes.get_position(original=True).transformed(to_page))
        self.figure.set_size_inches(*page.size)
        return self.figure

    def _set_ticks(self, axis: Axis, index: int, labelled: bool) -> None:
        """Ticks at round values of (x − origin)/10^power, with both chosen to keep them short."""
        # Axes at one scale share their unit.
        own = slice(None) if self.view.stretch == 1 else [index]
        middle, size = (self.view.low + self.view.high) / 2, self.view.size
        longest = size[own].max()
        origin = np.round(middle, -int(np.ceil(np.log10(longest)))) * (abs(middle) > _FAR * longest)
        power = power_of_ten((abs(middle - origin) + size / 2)[own].max())
        ticks_per_inch = (2.2, 3)[index]  # labels are wider than they are tall
        bins = int(np.clip(self._size[index] * ticks_per_inch + 1, 1, 7))
        axis.set_major_locator(MaxNLocator(bins, steps=_ROUND_STEPS, min_n_ticks=min(bins, 2)))
        axis.set_major_formatter(
            lambda x, _: f"{round((x - origin[index]) / 10.0**power, 6) + 0:g}".replace("-", "−")
        )
        axis.set_tick_params(length=2.5, pad=2, label1On=labelled)
        if labelled:
            axis.set_label_text(in_units(shifted("xy"[index], origin[index]), power))


def _strokes(walls: list[Array], seams: Sequence[Array]) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each stretch of wall or of seam, and how to draw it."""
    for wall, is_seam in zip(walls, seams, strict=True):
        ends = [0, *np.flatnonzero(np.diff(is_seam[:-1])) + 1, len(wall) - 1]
        for start, end in itertools.pairwise(ends):
            yield Path(wall[start : end + 1]), _SEAM if is_seam[start] else _WALL


def _arrange(aspect: float, count: int, gap: float) -> tuple[int, int, Array]:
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
    columns = min(columns, count, int(room / (_TITLE_WIDTH + gap)))
    rows = -(-count // columns)
    # A slender panel grows longer than a square one, though not as far as to the same area.
    longest = _SQUARE_PANEL * max(aspect, 1 / aspect) ** 0.4
    if aspect > 1:
        longest = min(longest, _TALLEST_PANEL, _TALLEST_SHEET / rows)
    width = min(room / columns - gap, longest, longest / aspect)
    return rows, columns, np.array([width, width * aspect])
