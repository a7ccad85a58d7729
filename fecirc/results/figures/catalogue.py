"""The figures of a result by the names of their files, and how each becomes a file's content."""

import importlib
import pickle
from collections.abc import Callable
from io import BytesIO

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from fecirc.results import layout
from fecirc.results.figures import curves
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import STYLE
from fecirc.results.saved import SavedResult

# Each gives a figure or an animation's bytes, or None if the result holds nothing for it to show.
type Drawing = Callable[[SavedResult], Figure | bytes | None]

# They need no OpenGL.
CURVES: dict[str, Drawing] = {
    "figures/errors.png": curves.errors,
    "figures/inputs.png": curves.inputs,
    "figures/spectra.png": curves.spectra,
}
_PACKAGES = {1: "line", 2: "plane", 3: "space"}
_PNG_COMPRESSION = 3  # the default, 6, is slower for little gain


def drawings(dimension: int) -> dict[str, Drawing]:
    """The slowest come first, so that processes that share them end together."""
    package = importlib.import_module(f"{__package__}.{_PACKAGES[dimension]}")
    return package.FIGURES | CURVES


def as_files(name: str, saved: SavedResult) -> dict[str, bytes]:
    """The content of the figure's file, and of its PDF if it has one."""
    with matplotlib.style.context(STYLE, after_reset=True):
        picture = drawings(saved.dimension)[name](saved)
        if not isinstance(picture, PortableFigure):
            return {name: picture} if isinstance(picture, bytes) else {}
        files = {name: png(picture)}
        if (pdf_name := name.replace(".png", ".pdf")) in layout.PDF_FIGURES:
            picture.set_layout_engine(None)  # the layout is known by now
            picture.savefig(pdf := BytesIO(), format="pdf", metadata={"CreationDate": None})
            files[pdf_name] = pdf.getvalue()
        return files


def png(figure: PortableFigure) -> bytes:
    """Drawn once, where `savefig` would draw a figure with a layout twice."""
    figure.canvas.draw()
    picture = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
    picture.save(file := BytesIO(), "png", dpi=(figure.dpi,) * 2, compress_level=_PNG_COMPRESSION)
    return file.getvalue()


def as_pickle(name: str, saved: SavedResult) -> dict[str, bytes]:
    """The figure itself, for the process that asked for it."""
    with matplotlib.style.context(STYLE, after_reset=True):
        if not isinstance(figure := drawings(saved.dimension)[name](saved), PortableFigure):
            return {}
        figure.draw_without_rendering()  # ticks take the style that holds when they are first used
        return {name: pickle.dumps(figure)}
