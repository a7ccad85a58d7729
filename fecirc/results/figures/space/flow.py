"""The density in a solid over time, with its flux: as snapshots, on cuts, and as an animation."""

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fecirc.arrays import length
from fecirc.results.figures import subjects
from fecirc.results.figures.animation import ANIMATION_DPI, TALLEST_TITLE, play
from fecirc.results.figures.plane import flow as plane_flow
from fecirc.results.figures.space.body import Body
from fecirc.results.figures.space.cuts import cut, telling_point
from fecirc.results.figures.space.gallery import Gallery
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.space.tubes import tubes
from fecirc.results.saved import Frame, SavedResult


def snapshots(saved: SavedResult) -> Figure | None:
    if not saved.frames:
        return None
    film = _Film(saved, len(frames := subjects.snapshots(saved)))
    for panel, frame in zip(film.gallery.panels, frames, strict=True):
        film.draw(panel, frame)
    return film.gallery.finish()


def slices(saved: SavedResult) -> Figure | None:
    """A row of snapshots for each axis, from z to x."""
    if not saved.frames:
        return None
    frames, scale = subjects.snapshots(saved), subjects.density_scale(saved)
    point = telling_point(saved, saved.steady["rho_s"])
    figure = None
    for axis in (2, 1, 0):
        plane = cut(saved, axis, point[axis], frames=frames)
        figure = plane_flow.side_by_side(plane, plane.frames, scale, below=figure)
    return figure


def animation(saved: SavedResult) -> bytes | None:
    if not saved.frames:
        return None
    with matplotlib.rc_context({"figure.dpi": ANIMATION_DPI}):
        film = _Film(saved, 1)
    (panel,) = film.gallery.panels
    panel.set_title(TALLEST_TITLE)

    # The rulers reach into the picture's corners, so they are drawn anew on top of each.
    rulers = [*panel.lines, *panel.texts]
    for artist in rulers:
        artist.set_animated(True)

    def draw(frame: Frame) -> list[Artist]:
        film.draw(panel, frame)
        return [panel.images[-1], *rulers]

    return play(film.gallery.finish(), panel, draw, saved.frames)


class _Film:
    """A gallery of `count` panels, with a stage and a scale that suit all frames."""

    def __init__(self, saved: SavedResult, count: int) -> None:
        stage = Stage.of(saved, *(frame.rho for frame in saved.frames))
        self.gallery, self._body = Gallery(saved, stage, count), Body(saved, stage)
        self._scale = subjects.density_scale(saved)
        self.gallery.add_bar(self._scale)
        strongest = max(np.nanmax(length(frame.flux)) for frame in saved.frames)
        self._noise = subjects.flow_noise(saved, strongest, 1 / stage.scales.min())

    def draw(self, panel: Axes, frame: Frame) -> None:
        panel.set_title(subjects.time_title(frame.time))
        shells = self._body.density_shells(frame.rho, self._scale)
        self.gallery.show(panel, [*shells, *tubes(self._body, frame.flux, self._noise)])
