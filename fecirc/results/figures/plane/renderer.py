"""pyvista renders a field from above, off screen, pixel for pixel into a panel of a figure."""

from functools import cache
from typing import Any

import numpy as np
import pyvista

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane.view import View
from fecirc.results.mesh import in_space


class Renderer:
    """Gives fields of one mesh as images of the view, with `pixels` = (columns, rows)."""

    def __init__(self, points: Array, cells: Array, view: View, pixels: Array) -> None:
        # OpenGL works in single precision, so the view is centred and scaled to a height of 1.
        placed = ((points - view.low) / view.size - 0.5) * pixels / pixels[1]
        self._mesh = pyvista.PolyData.from_regular_faces(in_space(placed), cells)
        self._pixels = pixels.tolist()

    def __call__(self, values: Array, scale: ColourScale, outside: float = 0.0) -> Array:
        """An RGB image, lowest row first. Beyond the mesh the field counts as `outside`."""
        plotter, mapper = _window()
        self._mesh["field"] = scale.fraction(values)
        mapper.dataset = self._mesh
        mapper.lookup_table.values = scale.colours(np.arange(256), bytes=True)
        mapper.lookup_table.nan_color = scale.colours(np.nan)
        plotter.background_color = scale.colours(scale.fraction(outside))
        plotter.window_size = self._pixels
        plotter.camera.clipping_range = (1, 3)
        plotter.render()
        image = np.asarray(plotter.screenshot())
        if not image.any():  # no colour of ours is black
            raise RuntimeError("OpenGL gave an empty picture")
        return image[::-1]


@cache
def _window() -> tuple[Any, Any]:
    """One serves all figures, since opening it costs more than many renderings."""
    plotter = pyvista.Plotter(off_screen=True, lighting="none")
    plotter.disable_anti_aliasing()
    blank = pyvista.Triangle()
    blank["field"] = np.zeros(blank.n_points)
    actor = plotter.add_mesh(blank, clim=(0, 1), lighting=False, show_scalar_bar=False)
    plotter.enable_parallel_projection()
    plotter.camera_position = [(0, 0, 2), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = 0.5
    return plotter, actor.mapper
