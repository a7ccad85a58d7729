"""The density over time with streamlines of its flux, as snapshots and as an animation."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from PIL import Image

from fecirc.arrays import Array, length, perp
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.panels import Panel, Sheet
from fecirc.results.figures.scene import Scene
from fecirc.results.figures.streamlines import Tracer
from fecirc.results.figures.style import save, short_number, whole_or_absent

_ANIMATION_DPI = 150
_FRAME_MILLISECONDS, _PAUSE_MILLISECONDS = 160, 1500
_ARROW_INCHES, _STEPS_PER_ARROW = 0.065, 110
# Streamlines of a flux this much below the strongest would show only the solver's error.
_NOISE = 1e-6


def draw_flow(scene: Scene, stem: Path) -> None:
    if len(scene.saved.frame_times):
        film = Film(scene)
        save(film.snapshots().figure, stem)
        film.animate(stem.with_suffix(".gif"))


class Film:
    """All frames share one view and one colour scale."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._times = scene, scene.saved.frame_times
        self._frames = [scene.saved.frame(index) for index in range(len(self._times))]
        rho_s, densities = scene.steady.fields["rho_s"], [frame["rho"] for frame in self._frames]
        self._view = scene.view_of([rho_s, *densities])
        # A sharp start must not leave the rest of the film dark.
        peak, cap = float(np.nanmax(densities)), 3 * float(rho_s.max())
        self._scale = Scale(r"\rho", min(peak, cap), signed=False, clipped=peak > cap)
        tracer = Tracer(scene.steady.points, scene.triangles, self._view)
        floor = _NOISE * max(np.nanmax(length(frame["J"])) for frame in self._frames)
        self._lines = [tracer(frame["J"], floor) for frame in self._frames]

    def snapshots(self) -> Sheet:
        """The start, the frame at which the density is most of the way there, and the end."""
        last = len(self._frames) - 1
        way = np.array([np.abs(f["rho"] - self._frames[-1]["rho"]).max() for f in self._frames])
        between = min(max(int(np.argmax(way <= 0.3 * way[0])), 1), last - 1)
        chosen = sorted({0, max(between, 0), last})
        sheet = Sheet(self._view, self._scene.walls, len(chosen))
        for index, panel in zip(chosen, sheet.panels, strict=True):
            self._draw(panel, index, weight=0.75)
        sheet.add_bar(self._scale)
        return sheet

    def animate(self, file: Path) -> None:
        sheet = Sheet(self._view, self._scene.walls, 1, dpi=_ANIMATION_DPI)
        sheet.add_bar(self._scale)
        (panel,), canvas, pictures = sheet.panels, sheet.canvas, []
        canvas.draw()
        background = canvas.copy_from_bbox(sheet.figure.bbox)
        for index in range(len(self._frames)):
            canvas.restore_region(background)
            for artist in (*self._draw(panel, index, weight=1.1), panel.wall, panel.axes.title):
                panel.axes.draw_artist(artist)
            pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
        _write_gif(pictures, file)

    def _draw(self, panel: Panel, index: int, weight: float) -> list[Artist]:
        panel.axes.set_title(f"$t = {short_number(self._times[index])}$")
        image = panel.show(self._scene.render(panel, self._frames[index]["rho"], self._scale))
        return [image, *_draw_streamlines(panel, self._lines[index], weight)]


def _draw_streamlines(panel: Panel, lines: list[Array], weight: float) -> list[Artist]:
    """`weight` is the width of the strongest line, in points."""
    if not lines:
        return []
    pieces = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    widths = weight * (0.15 + 0.85 * np.sqrt(np.nan_to_num(pieces[:, 0, 2])))
    strokes = LineCollection(
        list(pieces[..., :2]), linewidths=widths, colors="white", capstyle="round", snap=False
    )
    inch = panel.view.size[0] * panel.axes.figure.dpi / panel.pixels[0]
    stretches = (
        part for line in lines for part in np.array_split(line, 1 + len(line) // _STEPS_PER_ARROW)
    )
    middles = np.array([part[len(part) // 2 - 1 : len(part) // 2 + 1, :2] for part in stretches])
    along = middles[:, 1] - middles[:, 0]
    along *= weight * _ARROW_INCHES * inch / length(along)[:, None]
    corners = [0.6 * along, -0.4 * along + 0.35 * perp(along), -0.4 * along - 0.35 * perp(along)]
    heads = PolyCollection(list(middles[:, :1] + np.stack(corners, axis=1)), facecolors="white")
    return [panel.axes.add_collection(part, autolim=False) for part in (strokes, heads)]


def _write_gif(pictures: list[Image.Image], file: Path) -> None:
    # One palette for all frames keeps the colours from flickering.
    both_ends = np.vstack([np.asarray(pictures[index]) for index in (0, -1)])
    palette = Image.fromarray(both_ends).quantize(255)
    frames = [picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[np.asarray(frames[0])[0, 0]] = 255  # quantising has tinted the white page
    for frame in frames:
        frame.putpalette(colours.ravel().tolist())
    first, *rest = frames
    durations = [*[_FRAME_MILLISECONDS] * len(rest), _PAUSE_MILLISECONDS]
    with whole_or_absent(file) as unfinished:
        first.save(unfinished, save_all=True, append_images=rest, duration=durations, loop=0)
