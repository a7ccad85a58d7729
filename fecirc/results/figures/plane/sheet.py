"""A figure of maps of the domain, with axes and the wall."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.field_image import FieldImage
from fecirc.results.figures.page import Page
from fecirc.results.figures.plane.view import View
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import ROUND_STEPS, Ruler
from fecirc.results.saved import SavedResult

_WALL: dict[str, Any] = {"lw": 0.9}
_SEAM: dict[str, Any] = {"lw": 0.5, "ec": "0.6", "ls": (0, (4, 4))}


class Sheet(Page):
    """`count` panels of one view."""

    def __init__(
        self,
        view: View,
        walls: list[Array],
        count: int,
        bar_each: bool = False,
        seams: Sequence[Array] = (),
        names: Sequence[str] = "xy",
        below: PortableFigure | None = None,
    ) -> None:
        """`walls` are closed outlines. `seams` tell for each which of its segments are no wall."""
        self.view, self._is_close_up = view, not view.shows(np.vstack(walls))
        self._wall = Path.make_compound_path(*(Path(wall, closed=True) for wall in walls))
        width, height = view.drawn(view.size)
        super().__init__(height / width, count, bar_each, below=below)
        for n, panel in enumerate(self.panels):
            panel.set(xlim=view.extent[:2], ylim=view.extent[2:], autoscale_on=False)
            self._set_ticks(panel.xaxis, 0, names[0], labelled=n + self.columns >= count)
            self._set_ticks(panel.yaxis, 1, names[1], labelled=n % self.columns == 0)
            panel.spines[:].set_color("0.6")
            # Around all of a rectangle, a frame would look like a second wall.
            panel.spines[["top", "right"]].set_visible(self._is_close_up)
            for path, style in _strokes(walls, seams) if seams else [(self._wall, _WALL)]:
                panel.add_artist(PathPatch(path, fill=False, zorder=3, snap=False, **style))

    @classmethod
    def of(
        cls,
        saved: SavedResult,
        view: View,
        count: int,
        bar_each: bool = False,
        below: PortableFigure | None = None,
    ) -> Self:
        return cls(view, saved.walls, count, bar_each, saved.seams, saved.axes, below)

    def show(self, panel: Axes, values: Array, scale: ColourScale, **options: Any) -> AxesImage:
        """Shows an image of values, cut to Ω. It fills the view, unless given an `extent`."""
        shown = FieldImage.fill(panel, values, scale.colorizer)
        shown.set(**options)
        shown.set_clip_path(self._wall, panel.transData)
        return shown

    def add_locator(self) -> None:
        """If the view is a close-up, a small map in its corner shows where in Ω it lies."""
        if self._is_close_up and self.inches.min() >= 1.2:  # a smaller panel has no room for it
            share = 0.17 * self.inches.min() / self.inches
            inset = self.panels[-1].inset_axes((*1 - 1.15 * share, *share), anchor="NE")
            inset.set_aspect(self.view.stretch)
            inset.add_patch(PathPatch(self._wall, facecolor="white", linewidth=0.6))
            inset.add_patch(
                Rectangle(tuple(self.view.low), *self.view.size, fill=False, ec="#d55e00")
            )
            inset.autoscale()
            inset.set_axis_off()

    def _set_ticks(self, axis: Axis, index: int, name: str, labelled: bool) -> None:
        ruler = Ruler.along(index, self.view.low, self.view.high, self.view.stretch == 1)
        ticks_per_inch = (2.2, 3)[index]  # labels are wider than they are tall
        bins = int(np.clip(self.inches[index] * ticks_per_inch + 1, 1, 7))
        axis.set_major_locator(MaxNLocator(bins, steps=ROUND_STEPS, min_n_ticks=min(bins, 2)))
        axis.set_major_formatter(ruler.tick)
        axis.set_tick_params(length=2.5, pad=2, label1On=labelled)
        if labelled:
            axis.set_label_text(ruler.label(name))


def _strokes(walls: list[Array], seams: Sequence[Array]) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each stretch of wall or of seam, and how to draw it."""
    for wall, is_seam in zip(walls, seams, strict=True):
        ends = [0, *np.flatnonzero(np.diff(is_seam[:-1])) + 1, len(wall) - 1]
        for start, end in itertools.pairwise(ends):
            yield Path(wall[start : end + 1]), _SEAM if is_seam[start] else _WALL
