"""Lays out maps of the domain, with equal aspect, axes, the wall and colour bars.

Everything is placed in inches, so each panel's pixels are known before it is rendered.
"""

from dataclasses import dataclass
from typing import Any

import matplotlib.path
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.ticker import MaxNLocator

from fecirc.arrays import Array
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.style import DPI, PAGE_WIDTH, in_units, power_of_ten
from fecirc.results.figures.view import View

_LEFT, _BOTTOM, _TITLE, _GAP, _BAR_ROOM = 0.66, 0.46, 0.28, 0.16, 0.9
_BAR_GAP, _BAR_WIDTH, _SHORTEST_BAR = 0.1, 0.11, 0.8
_NARROWEST_CELL = 0.75  # a title must fit
_TALLEST = 7.0  # all rows together
_TICK_STEPS = (1, 2, 5, 10)


@dataclass(frozen=True, eq=False)
class Panel:
    axes: Axes
    view: View
    wall: PathPatch

    @property
    def pixels(self) -> tuple[int, int]:
        return round(self.axes.bbox.width), round(self.axes.bbox.height)

    def show(self, image: Array, **options: Any) -> AxesImage:
        """Puts an image behind the wall, and cuts it to Ω. It fills the view unless told."""
        settings = {"extent": self.view.extent, "interpolation": "nearest", **options}
        shown = self.axes.imshow(image, aspect="auto", **settings)
        shown.set_clip_path(self.wall)
        return shown


class Sheet:
    """A figure of `count` panels of one view, with one colour bar for all or one for each."""

    def __init__(
        self, view: View, walls: list[Array], count: int, shared_bar: bool = True, dpi: int = DPI
    ) -> None:
        self._view, self._walls = view, [view.place(wall) for wall in walls]
        self._is_close_up = not view.shows(np.vstack(self._walls)).all()
        after = _GAP if shared_bar else _BAR_ROOM + _GAP
        columns, width, height = _arrange(view.size[1] / view.size[0], count, after)
        rows = -(-count // columns)
        self._size = width, height = round(width * dpi) / dpi, round(height * dpi) / dpi
        tall = height if shared_bar and rows > 2 else max(height, _SHORTEST_BAR)
        pitch = max(width, _NARROWEST_CELL) + after, tall + _TITLE + 0.06
        page = (
            _LEFT + (columns - 1) * pitch[0] + width + _BAR_ROOM,
            _BOTTOM + rows * pitch[1] - 0.06,
        )
        self.figure = Figure(figsize=page, dpi=dpi)
        self.canvas = FigureCanvasAgg(self.figure)
        self.panels = []
        for index in range(count):
            row, column = divmod(index, columns)
            corner = (
                _LEFT + column * pitch[0],
                _BOTTOM + (rows - 1 - row) * pitch[1] + (tall - height) / 2,
            )
            self.panels.append(self._panel(corner, index + columns >= count, column == 0))

    def add_bar(self, scale: Scale, panel: Panel | None = None) -> None:
        """A colour bar beside one panel, or beside all."""
        boxes = np.array([each.axes.bbox.extents for each in ([panel] if panel else self.panels)])
        (_, bottom, _, _), (_, _, right, top) = np.array([boxes.min(0), boxes.max(0)])
        height = np.clip((top - bottom) / self.figure.dpi, _SHORTEST_BAR, 3.6)
        x, middle = right / self.figure.dpi + _BAR_GAP, (top + bottom) / 2 / self.figure.dpi
        power = power_of_ten(scale.top)
        limits = Normalize(scale.bottom / 10.0**power, scale.top / 10.0**power)
        bar = self.figure.colorbar(
            ScalarMappable(limits, scale.colours),
            cax=self._axes((x, middle - height / 2), (_BAR_WIDTH, height)),
            label=in_units(scale.symbol, power),
            extend=("both" if scale.signed else "max") if scale.clipped else "neither",
            ticks=MaxNLocator(int(np.clip(3.5 * height, 4, 8)), steps=_TICK_STEPS),
        )
        bar.ax.tick_params(length=2.5, pad=2)

    def add_locator(self) -> None:
        """If the view is a close-up, a small map in its corner shows where in Ω it lies."""
        if not self._is_close_up or min(self._size) < 1.2:
            return
        view, share = self._view, 0.17 * min(self._size) / np.array(self._size)
        corner = 1 - 1.15 * share
        inset = self.panels[-1].axes.inset_axes((*corner, *share), anchor="NE")
        inset.add_patch(self._wall_patch(facecolor="white", linewidth=0.6))
        inset.add_patch(Rectangle(tuple(view.low), *view.size, fill=False, color="#d55e00"))
        inset.autoscale()
        inset.set_aspect("equal")
        inset.set_axis_off()

    def _axes(self, corner: tuple[float, float], size: tuple[float, float]) -> Axes:
        dpi, page = self.figure.dpi, self.figure.get_size_inches()
        x, y = np.round(np.multiply(corner, dpi)) / dpi / page
        return self.figure.add_axes((x, y, size[0] / page[0], size[1] / page[1]))

    def _panel(self, corner: tuple[float, float], lowest: bool, leftmost: bool) -> Panel:
        axes, view = self._axes(corner, self._size), self._view
        axes.set(xlim=view.extent[:2], ylim=view.extent[2:], autoscale_on=False)
        for index, (axis, labelled) in enumerate(((axes.xaxis, lowest), (axes.yaxis, leftmost))):
            bins = int(np.clip(self._size[index] * (2.2, 3)[index] + 1, 1, 7))
            axis.set_major_locator(MaxNLocator(bins, steps=_TICK_STEPS, min_n_ticks=min(bins, 2)))
            axis.set_major_formatter(lambda value, _: f"{round(value, 10) + 0:g}".replace("-", "−"))
            axis.set_tick_params(length=2.5, pad=2, label1On=labelled)
            if labelled:
                axis.set_label_text(view.label(index))
        axes.spines[:].set_color("0.6")
        # Around all of a rectangle, a frame would look like a second wall.
        axes.spines[["top", "right"]].set_visible(self._is_close_up)
        wall = self._wall_patch(facecolor="none", linewidth=0.9, zorder=3)
        axes.add_patch(wall)
        return Panel(axes, view, wall)

    def _wall_patch(self, **style: Any) -> PathPatch:
        loops = (matplotlib.path.Path(wall, closed=True) for wall in self._walls)
        path = matplotlib.path.Path.make_compound_path(*loops)
        return PathPatch(path, edgecolor="black", snap=False, **style)


def _arrange(aspect: float, count: int, after: float) -> tuple[int, float, float]:
    """The columns, and a panel's width and height, that fill the page's width best."""
    room = PAGE_WIDTH - _LEFT - _BAR_ROOM + after
    if aspect < 0.22:
        columns = 1 if count <= 6 else 2
    elif aspect < 0.6:
        columns = 2 if count <= 6 else 3
    elif aspect < 2:
        columns = 2 if count == 4 else 4 if count > 6 else 3
    else:
        columns = 6
    columns = min(columns, count, int(room / (_NARROWEST_CELL + after)))
    longest = np.clip(3.0 * max(aspect, 1 / aspect) ** 0.4, 3.0, room - after)
    if aspect > 1:
        longest = min(longest, 4.5, _TALLEST / -(-count // columns))
    width = min(room / columns - after, longest, longest / aspect)
    return columns, width, width * aspect
