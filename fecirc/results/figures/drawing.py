"""Draws every figure of a result into its files."""

from collections.abc import Callable
from io import BytesIO
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from fecirc.progress import Progress
from fecirc.results import layout
from fecirc.results.figures import curves, flow, maps, particles
from fecirc.results.figures.style import STYLE
from fecirc.results.saved import SavedResult

# Each gives a figure or a file's content, or None if the result holds nothing for it to show.
FIGURES: dict[str, Callable[[SavedResult], Figure | bytes | None]] = {
    "figures/inputs.png": curves.inputs,
    "figures/errors.png": curves.errors,
    "figures/spectra.png": curves.spectra,
    "figures/particles.png": particles.density_and_flux,
    "figures/rho_s.png": maps.stationary_density,
    "figures/omega_d.png": maps.target_rotation,
    "figures/rotation.png": maps.rotations,
    "figures/shapes.png": maps.shapes,
    "figures/modes.png": maps.modes,
    "figures/flow.png": flow.snapshots,
    "figures/flow.gif": flow.animation,
}


def draw_figures(saved: SavedResult, draft: Path, progress: Progress) -> str | None:
    """Draws all that it can into the folder `draft`. Returns the first failure, if there is one."""
    failure = None
    (draft / "figures").mkdir()
    for number, name in enumerate(FIGURES):
        progress.advance(number / len(FIGURES), Path(name).stem)
        try:
            files = _draw(name, saved)
        except Exception as error:  # the other figures may still succeed
            failure = failure or f"{type(error).__name__} in {name}: {error}".rstrip(".")
            continue
        for file, content in files.items():
            (draft / file).write_bytes(content)
    return failure


def _draw(name: str, saved: SavedResult) -> dict[str, bytes]:
    """The content of the figure's file, and of its PDF if it has one."""
    with matplotlib.style.context(STYLE, after_reset=True):
        picture = FIGURES[name](saved)
        if not isinstance(picture, Figure):
            return {name: picture} if picture else {}
        picture.savefig(png := BytesIO(), format="png")
        if (pdf_name := name.replace(".png", ".pdf")) not in layout.PDF_FIGURES:
            return {name: png.getvalue()}
        picture.set_layout_engine("none")  # the layout is known by now
        picture.savefig(pdf := BytesIO(), format="pdf", metadata={"CreationDate": None})
        return {name: png.getvalue(), pdf_name: pdf.getvalue()}
