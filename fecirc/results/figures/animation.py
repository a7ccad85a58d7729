"""Plays frames in one panel of a figure, as a GIF."""

from collections.abc import Callable, Iterable, Sequence
from io import BytesIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from PIL import Image

from fecirc.arrays import Array
from fecirc.results.figures.portable import PortableFigure

ANIMATION_DPI = 150
TALLEST_TITLE = "$10^{-9}$"  # a layout that has room for this has room for any time

_FRAME_MILLISECONDS, _LONGEST_MILLISECONDS, _PAUSE_MILLISECONDS = 160, 6000, 1500


def play[Item](
    figure: PortableFigure,
    panel: Axes,
    draw: Callable[[Item], Iterable[Artist]],
    items: Sequence[Item],
) -> bytes:
    """The figure is drawn once. For each item, only the title and what `draw` gives are added."""
    canvas, pictures = figure.canvas, []
    panel.set_title("")
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for item in items:
        canvas.restore_region(background)
        for artist in (*draw(item), panel.title):
            panel.draw_artist(artist)
        pictures.append(np.array(canvas.buffer_rgba())[..., :3])
    return _gif(pictures)


def _gif(pictures: list[Array]) -> bytes:
    # One palette for all frames keeps the colours from flickering.
    palette = Image.fromarray(
        np.vstack([pictures[0], pictures[len(pictures) // 3], pictures[-1]])
    ).quantize(255)
    images = map(Image.fromarray, pictures)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[np.asarray(first)[0, 0]] = 255  # quantising has tinted the white page
    for frame in (first, *rest):
        frame.putpalette(colours.ravel().tolist())
    durations = [
        *[min(_FRAME_MILLISECONDS, _LONGEST_MILLISECONDS // len(pictures))] * len(rest),
        _PAUSE_MILLISECONDS,
    ]
    first.save(
        gif := BytesIO(), "gif", save_all=True, append_images=rest, duration=durations, loop=0
    )
    return gif.getvalue()
