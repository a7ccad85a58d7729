"""The density over time with streamlines of its flux, as snapshots and as an animation."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fecirc.arrays import Array, length
from fecirc.results.figures import subjects
from fecirc.results.figures.animation import ANIMATION_DPI, TALLEST_TITLE, play
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane.renderer import Renderer
from fecirc.results.figures.plane.sheet import Sheet
from fecirc.results.figures.plane.streamlines import streamlines
from fecirc.results.figures.plane.view import View
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.saved import Frame, SavedResult

_ARROW_INCHES, _STEPS_PER_ARROW = 0.065, 150
# Lines take so many widths, each drawn as one path. The eye sees no step between them.
_WIDTHS = 24


def snapshots(saved: SavedResult) -> Figure | None:
    if not saved.frames:
        return None
    return side_by_side(saved, subjects.snapshots(saved), subjects.density_scale(saved))


def side_by_side(
    saved: SavedResult, frames: list[Frame], scale: ColourScale, below: PortableFigure | None = None
) -> PortableFigure:
    film = _Film(saved, frames, scale, len(frames), below)
    for index, panel in enumerate(film.sheet.panels):
        film.draw(panel, index, line_width=0.75)
    return film.sheet.finish()


def animation(saved: SavedResult) -> bytes | None:
    if not saved.frames:
        return None
    with matplotlib.rc_context({"figure.dpi": ANIMATION_DPI}):
        film = _Film(saved, saved.frames, subjects.density_scale(saved), 1)
    (panel,) = film.sheet.panels
    panel.set_title(TALLEST_TITLE)

    def draw(index: int) -> list[Artist]:
        return [*film.draw(panel, index, line_width=1.1), *panel.patches]

    return play(film.sheet.finish(), panel, draw, range(len(saved.frames)))


class _Film:
    """Some frames for a sheet of `count` panels, with a view that suits all frames."""

    def __init__(
        self,
        saved: SavedResult,
        frames: list[Frame],
        scale: ColourScale,
        count: int,
        below: PortableFigure | None = None,
    ) -> None:
        view, mesh = View.of(saved, *(f.rho for f in saved.frames)), (saved.points, saved.cells)
        self.sheet, self._scale = Sheet.of(saved, view, count, below=below), scale
        self.sheet.add_bar(scale)
        strongest = max(np.nanmax(length(view.drawn(each.flux))) for each in saved.frames)
        noise = subjects.flow_noise(saved, strongest, view.width)
        self._titles = [subjects.time_title(frame.time) + saved.place for frame in frames]
        render = Renderer(*mesh, view, self.sheet.pixels)
        self._images = [render(frame.rho, scale) for frame in frames]
        self._lines = streamlines(*mesh, [frame.flux for frame in frames], view, noise)

    def draw(self, panel: Axes, index: int, line_width: float) -> list[Artist]:
        panel.set_title(self._titles[index])
        image, lines = self.sheet.show(panel, self._images[index], self._scale), self._lines[index]
        return [image, *draw_lines(panel, self.sheet.view, lines, line_width)]


def draw_lines(panel: Axes, view: View, lines: list[Array], line_width: float) -> list[Artist]:
    """Lines with arrowheads, `line_width` points wide where the flux is strongest."""
    if not lines:
        return []
    strengths, paths = _by_strength(lines)
    widths = line_width * (0.15 + 0.85 * strengths)
    strokes = LineCollection(paths, lw=widths, color="w", capstyle="round", snap=False)
    parts = (p for line in lines for p in np.array_split(line, 1 + len(line) // _STEPS_PER_ARROW))
    start, end = np.stack([part[len(part) // 2 - 1 :][:2, :2] for part in parts], axis=1)
    heading = view.drawn(end - start) / length(view.drawn(end - start))[:, None]
    size = line_width * _ARROW_INCHES
    head: dict[str, Any] = {
        "scale": 1 / size,
        "width": size / 5,
        "headwidth": 3.5,
        "headaxislength": 5,
    }
    heads = panel.quiver(*start.T, *heading.T, units="inches", pivot="mid", color="w", **head)
    return [panel.add_collection(strokes, autolim=False), heads]


def _by_strength(lines: list[Array]) -> tuple[Array, list[Array]]:
    """Some values of √(|J| / its peak), and for each its steps as a path with gaps of NaN."""
    rows = np.vstack([np.vstack([line, np.full(3, np.nan)]) for line in lines])
    classes, paths = np.ceil(_WIDTHS * np.sqrt(rows[:, 2])), []
    for number in (present := np.unique(classes[~np.isnan(classes)])):
        starts = classes == number
        used = starts | np.roll(starts, 1)
        paths.append(np.where(used[:, None], rows[:, :2], np.nan)[used | np.roll(used, 1)])
    return present / _WIDTHS, paths
