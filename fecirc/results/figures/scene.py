"""What several figures need of a result folder, read once."""

from functools import cached_property

import numpy as np
from matplotlib.path import Path

from fecirc.arrays import Array, cross
from fecirc.results import layout
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.panels import Panel, Sheet
from fecirc.results.figures.renderer import UNKNOWN_COLOUR, Renderer
from fecirc.results.figures.view import View
from fecirc.results.saved import SavedResult
from fecirc.results.vtk_files import Grid

# Below this share of its peak, a density is invisible, and so are the fields that it weights.
_VISIBLE = 1e-4


class Scene:
    def __init__(self, saved: SavedResult) -> None:
        self.saved = saved

    @cached_property
    def steady(self) -> Grid:
        return self.saved.grid(layout.STEADY)

    @cached_property
    def triangles(self) -> Array:
        return self.steady.connectivity.reshape(-1, 3)

    @cached_property
    def walls(self) -> list[Array]:
        outline = self.saved.grid(layout.OUTLINE)
        return np.split(outline.points[outline.connectivity], outline.ends[:-1])

    @cached_property
    def view(self) -> View:
        """The view of the stationary fields."""
        return self.view_of([self.steady.fields["rho_s"]])

    @cached_property
    def in_view(self) -> Array:
        return self.view.shows(self.view.place(self.steady.points))

    def view_of(self, densities: list[Array], close: bool = False) -> View:
        """`close` gives up the tails and the wall sooner, for the sake of fine detail."""
        faintest, fill = (5e-3, 0.7) if close else (_VISIBLE, 0.5)
        visible = np.any([rho > faintest * np.nanmax(rho) for rho in densities], axis=0)
        return View.around(np.vstack(self.walls), self.steady.points[visible], fill)

    def inside(self, points: Array) -> Array:
        """Which of the points (n, 2) lie in Ω."""
        return np.sum([Path(wall).contains_points(points) for wall in self.walls], axis=0) % 2 == 1

    def sheet(self, count: int, shared_bar: bool = True) -> Sheet:
        return Sheet(self.view, self.walls, count, shared_bar)

    def scale(self, symbol: str, fields: list[Array], signed: bool = True) -> Scale:
        shown = self.in_view
        return Scale.fit(symbol, [field[shown] for field in fields], self._areas[shown], signed)

    def render(self, panel: Panel, values: Array, scale: Scale, decays: bool = True) -> Array:
        """Where Ω was left out, a field that `decays` with ρs is zero, and any other is unknown."""
        zero = scale.colours(scale.fraction(np.zeros(1)))[0, :3]
        backdrop = tuple(zero.tolist()) if decays else UNKNOWN_COLOUR
        return self._renderer(values, scale, panel.view, panel.pixels, backdrop)

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self.steady.points, self.triangles)

    @cached_property
    def _areas(self) -> Array:
        """The area around each point."""
        a, b, c = self.steady.points[self.triangles.T]
        return np.bincount(self.triangles.ravel(), np.abs(cross(b - a, c - a)).repeat(3) / 6)
