"""Draws every figure of the result FOLDER into DRAFT. `drawing_process` runs it as a child."""

import resource
import sys
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from fecirc.results import layout
from fecirc.results.figures import curves, line, plane, space
from fecirc.results.figures.style import STYLE
from fecirc.results.saved import SavedResult, read_result

# Each gives a figure or a file's content, or None if the result holds nothing for it to show.
type Drawing = Callable[[SavedResult], Figure | bytes | None]

# They need no OpenGL, and come first so that a crash spares them.
_CURVES: dict[str, Drawing] = {
    "figures/inputs.png": curves.inputs,
    "figures/errors.png": curves.errors,
    "figures/spectra.png": curves.spectra,
}
# By the dimension.
FIGURES: dict[int, dict[str, Drawing]] = {
    1: {**_CURVES, **line.FIGURES},
    2: {**_CURVES, **plane.FIGURES},
    3: {**_CURVES, **space.FIGURES},
}


def main(folder: Path, draft: Path) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash here is no cause for a core file
    saved = read_result(folder)
    (draft / "figures").mkdir(exist_ok=True)
    for number, name in enumerate(figures := FIGURES[saved.dimension]):
        print("drawing", number / len(figures), Path(name).stem, flush=True)
        try:
            for file, content in _draw(name, saved).items():
                unfinished = (draft / file).with_name(".unfinished")
                unfinished.write_bytes(content)
                unfinished.replace(draft / file)
        except Exception as error:  # the other figures may still succeed
            print("failed", *f"{type(error).__name__} in {name}: {error}".split(), flush=True)


def _draw(name: str, saved: SavedResult) -> dict[str, bytes]:
    """The content of the figure's file, and of its PDF if it has one."""
    with matplotlib.style.context(STYLE, after_reset=True):
        picture = FIGURES[saved.dimension][name](saved)
        if not isinstance(picture, Figure):
            return {name: picture} if picture else {}
        picture.savefig(png := BytesIO(), format="png")
        if (pdf_name := name.replace(".png", ".pdf")) not in layout.PDF_FIGURES:
            return {name: png.getvalue()}
        picture.set_layout_engine("none")  # the layout is known by now
        picture.savefig(pdf := BytesIO(), format="pdf", metadata={"CreationDate": None})
        return {name: png.getvalue(), pdf_name: pdf.getvalue()}


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
