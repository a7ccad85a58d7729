"""The density over time with streamlines of its flux, as snapshots and as an animation."""

from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from fecirc.arrays import Array, length
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.renderer import Renderer
from fecirc.results.figures.sheet import Sheet
from fecirc.results.figures.streamlines import streamlines
from fecirc.results.figures.style import tex
from fecirc.results.figures.view import View
from fecirc.results.saved import Frame, SavedResult

_ANIMATION_DPI = 150
_FRAME_MILLISECONDS, _PAUSE_MILLISECONDS = 160, 1500
_ARROW_INCHES, _STEPS_PER_ARROW = 0.065, 150
# The middle snapshot is the first with at most this share of the density's way left to go.
_WAY_LEFT = 0.3
# The scale ends at this multiple of the peak of ρs, or a sharp start would leave the rest dark.
_BRIGHTEST = 3.0
# Streamlines of a flux this much below the strongest would show only the solver's error.
_NOISE = 1e-6
# So would those of a flux this much below one that carries ρs across the view in the slowest rate.
_AT_REST = 1e-9


def snapshots(saved: SavedResult) -> Figure | None:
    """The start, the end, and a frame between them."""
    if not (frames := saved.frames):
        return None
    way = np.array([np.abs(frame.rho - frames[-1].rho).max() for frame in frames])
    between = np.clip(np.argmax(way <= _WAY_LEFT * way[0]), 1, len(frames) - 2)
    chosen = sorted({0, max(int(between), 0), len(frames) - 1})
    film = _Film(saved, [frames[index] for index in chosen], len(chosen))
    for index, panel in enumerate(film.sheet.panels):
        film.draw(panel, index, line_width=0.75)
    return film.sheet.finish()


def animation(saved: SavedResult) -> bytes | None:
    """A GIF of all the frames."""
    if not saved.frames:
        return None
    with matplotlib.rc_context({"figure.dpi": _ANIMATION_DPI}):
        film = _Film(saved, saved.frames, 1)
    (panel,), canvas, pictures = film.sheet.panels, film.sheet.canvas, []
    panel.set_title("$10^{-9}$")  # leaves room for the tallest title
    figure = film.sheet.finish()
    panel.set_title("")
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for index in range(len(saved.frames)):
        canvas.restore_region(background)
        for artist in (*film.draw(panel, index, line_width=1.1), *panel.patches, panel.title):
            panel.draw_artist(artist)
        pictures.append(np.array(canvas.buffer_rgba())[..., :3])
    return _gif(pictures)


class _Film:
    """Some frames for a sheet of `count` panels, with a view and a scale that suit all frames."""

    def __init__(self, saved: SavedResult, frames: list[Frame], count: int) -> None:
        densities, mesh = [frame.rho for frame in saved.frames], (saved.points, saved.cells)
        peak, cap = np.nanmax(densities), _BRIGHTEST * saved.steady["rho_s"].max()
        self.sheet = Sheet.of(saved, view := View.of(saved, *densities), count)
        noise = _NOISE * max(np.nanmax(length(view.drawn(each.flux))) for each in saved.frames)
        noise = max(noise, flux_at_rest(saved, view))
        self._scale = ColourScale(r"\rho", min(peak, cap), signed=False, clipped=peak > cap)
        self.sheet.add_bar(self._scale)
        self._times = [frame.time for frame in frames]
        render = Renderer(*mesh, view, self.sheet.pixels)
        self._images = [render(frame.rho, self._scale) for frame in frames]
        self._lines = streamlines(*mesh, [frame.flux for frame in frames], view, noise)

    def draw(self, panel: Axes, index: int, line_width: float) -> list[Artist]:
        panel.set_title(f"$t = {tex(self._times[index])}$")
        image, lines = self.sheet.show(panel, self._images[index], self._scale), self._lines[index]
        return [image, *draw_lines(panel, self.sheet.view, lines, line_width)]


def flux_at_rest(saved: SavedResult, view: View) -> float:
    """A flux weaker than this is rounding."""
    rate = abs(saved.summary.spectrum[:2][-1])
    return _AT_REST * rate * np.nanmax(saved.steady["rho_s"]) * view.drawn(view.size).max()


def draw_lines(panel: Axes, view: View, lines: list[Array], line_width: float) -> list[Artist]:
    """Lines with arrowheads, `line_width` points wide where the flux is strongest."""
    if not lines:
        return []
    steps = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    widths = line_width * (0.15 + 0.85 * np.sqrt(steps[:, 0, 2]))
    strokes = LineCollection(
        list(steps[..., :2]), lw=widths, color="w", capstyle="round", snap=False
    )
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


def _gif(pictures: list[Array]) -> bytes:
    # One palette for all frames keeps the colours from flickering.
    palette = Image.fromarray(np.vstack([pictures[0], pictures[-1]])).quantize(255)
    images = map(Image.fromarray, pictures)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[np.asarray(first)[0, 0]] = 255  # quantising has tinted the white page
    for frame in (first, *rest):
        frame.putpalette(colours.ravel().tolist())
    durations = [*[_FRAME_MILLISECONDS] * len(rest), _PAUSE_MILLISECONDS]
    first.save(
        gif := BytesIO(), "gif", save_all=True, append_images=rest, duration=durations, loop=0
    )
    return gif.getvalue()
