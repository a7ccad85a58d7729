"""pyvista renders a field from above, off screen, pixel for pixel into a panel of a figure.

Its colours are a code for the field's values. The figure gives them their hues, so that a user can
change those afterwards.
"""

from functools import cache
from typing import Any

import numpy as np
import pyvista

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane.view import View
from fecirc.results.mesh import in_space

# Red and green count the levels. A texture of so many is within the means of any OpenGL.
_LEVELS = 4000
# Two more codes follow them. Blue is always full, so no pixel of a sound picture is black.
_UNKNOWN, _OUTSIDE = _LEVELS, _LEVELS + 1
# The levels follow a spike up to this many times the top of the scale, which keeps 500 of them.
_HIGHEST = 8.0


class Renderer:
    """Gives fields of one mesh as images of the view, with `pixels` = (columns, rows)."""

    def __init__(self, points: Array, cells: Array, view: View, pixels: Array) -> None:
        # OpenGL works in single precision, so the view is centred and scaled to a height of 1.
        placed = ((points - view.low) / view.size - 0.5) * pixels / pixels[1]
        self._mesh = pyvista.PolyData.from_regular_faces(in_space(placed), cells)
        self._pixels = pixels.tolist()

    def __call__(self, values: Array, scale: ColourScale, outside: float = 0.0) -> Array:
        """The field at each pixel, lowest row first. Beyond the mesh it counts as `outside`."""
        known = np.append(values[np.isfinite(values)], [scale.bottom, scale.top])
        low, high = np.clip([known.min(), known.max()], -_HIGHEST * scale.top, _HIGHEST * scale.top)
        self._mesh["field"] = np.clip((values - low) / (high - low), 0, 1)
        plotter, mapper = _window()
        if mapper.dataset is not self._mesh:
            mapper.dataset = self._mesh
        plotter.render_window.SetSize(self._pixels)
        plotter.render_window.Render()
        red, green, blue = np.moveaxis(np.asarray(plotter.image)[::-1], -1, 0)
        if not blue.all():
            raise RuntimeError("OpenGL gave an empty picture")
        levels = low + (high - low) * (np.arange(_LEVELS) + 0.5) / _LEVELS
        return np.append(levels, [np.nan, outside]).take(red.astype(np.uint16) << 8 | green)


@cache
def _window() -> tuple[Any, Any]:
    """One serves all figures, since opening it costs more than many renderings."""
    plotter = pyvista.Plotter(off_screen=True, lighting="none", window_size=[64, 64])
    plotter.disable_anti_aliasing()
    blank = pyvista.Triangle()
    blank["field"] = np.zeros(blank.n_points)
    mapper = plotter.add_mesh(blank, clim=(0, 1), lighting=False, show_scalar_bar=False).mapper
    numbers = np.arange(_OUTSIDE + 1)
    codes = np.column_stack([*np.divmod(numbers, 256), np.full((len(numbers), 2), 255)])
    mapper.lookup_table.values = codes[:_LEVELS].astype(np.uint8)
    mapper.lookup_table.nan_color = codes[_UNKNOWN].tolist()
    plotter.background_color = codes[_OUTSIDE].tolist()
    plotter.enable_parallel_projection()
    plotter.camera_position = [(0, 0, 2), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = 0.5
    plotter.screenshot()  # the first picture sets up OpenGL
    plotter.camera.clipping_range = (1, 3)
    return plotter, mapper
