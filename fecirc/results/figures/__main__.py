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


def main(folder: Path, draft: Path) -> int:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash here is no cause for a core file
    use_style()
    (draft / "figures").mkdir(exist_ok=True)
    scene, status = Scene(SavedResult.open(folder)), 0
    for number, draw in enumerate(_FIGURES):
        name = draw.__name__.removeprefix("draw_")
        print(f"drawing {number / len(_FIGURES)} {name}", flush=True)
        try:
            draw(scene, draft / "figures" / name)
        except Exception as error:  # the other figures may still succeed
            print("failed", *f"{type(error).__name__} in {name}: {error}".split(), flush=True)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
