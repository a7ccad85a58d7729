"""Draws the figures of the result folder FOLDER into DRAFT/figures, and reports on stdout."""

import resource
import sys
from pathlib import Path

from fecirc.results.figures import curves, flow, maps, particles
from fecirc.results.figures.scene import Scene
from fecirc.results.figures.style import use_style
from fecirc.results.saved import SavedResult

# Those that need no OpenGL come first, so that a crash spares them.
_FIGURES = (
    curves.draw_inputs,
    curves.draw_errors,
    curves.draw_spectra,
    particles.draw_particles,
    maps.draw_rho_s,
    maps.draw_omega_d,
    maps.draw_rotation,
    maps.draw_shapes,
    maps.draw_modes,
    flow.draw_flow,
)


def main(folder: Path, draft: Path) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash here is no cause for a core file
    use_style()
    (draft / "figures").mkdir(exist_ok=True)
    scene = Scene(SavedResult.open(folder))
    for number, draw in enumerate(_FIGURES):
        name = draw.__name__.removeprefix("draw_")
        print(f"drawing {number / len(_FIGURES)} {name}", flush=True)
        draw(scene, draft / "figures" / name)


if __name__ == "__main__":
    try:
        main(*map(Path, sys.argv[1:]))
    except Exception as error:
        print("failed", *f"{type(error).__name__}: {error}".split(), flush=True)
        raise
