"""pyvista renders a field from above, pixel for pixel into a panel of a figure."""

from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.view import View
from fecirc.results.vtk_files import in_space

UNKNOWN_COLOUR = (0.85, 0.85, 0.85)


class Renderer:
    """One off-screen window serves all figures: opening one costs more than many renderings."""

    def __init__(self, points: Array, triangles: Array) -> None:
        import pyvista  # here, so that the curves are drawn even if VTK does not load

        self._points, self._view = points, View.around(points, points)
        self._mesh = pyvista.PolyData.from_regular_faces(self._framed(self._view), triangles)
        self._mesh["field"] = np.zeros(len(points))
        self._plotter: Any = pyvista.Plotter(off_screen=True, lighting="none")
        self._plotter.disable_anti_aliasing()
        actor = self._plotter.add_mesh(
            self._mesh, clim=(0, 1), nan_color=UNKNOWN_COLOUR, lighting=False, show_scalar_bar=False
        )
        self._table = actor.mapper.lookup_table
        self._plotter.enable_parallel_projection()
        self._plotter.camera_position = [(0, 0, 2), (0, 0, 0), (0, 1, 0)]
        self._plotter.camera.parallel_scale = 0.5

    def __call__(
        self, values: Array, scale: Scale, view: View, pixels: tuple[int, int], backdrop: Any
    ) -> Array:
        """An RGB image of the view, with the colour `backdrop` where there is no mesh."""
        if view is not self._view:
            self._mesh.points, self._view = self._framed(view), view
        self._mesh["field"] = scale.fraction(values)
        self._table.values = scale.colours(np.arange(256), bytes=True)
        self._plotter.background_color = backdrop
        self._plotter.window_size = pixels
        self._plotter.camera.clipping_range = (1, 3)
        self._plotter.render()
        image = np.asarray(self._plotter.screenshot())
        if not image.any():  # no colour of ours is black
            raise RuntimeError("OpenGL gave an empty picture")
        return image

    def _framed(self, view: View) -> Array:
        """The points, with the view centred and of height 1: OpenGL works in single precision."""
        return in_space((view.place(self._points) - (view.low + view.high) / 2) / view.size[1])
