"""The rectangle of the plane that a map shows, and fields as arrays over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyvista

from fecirc.arrays import Array
from fecirc.results.figures.subjects import measures, visible_points
from fecirc.results.mesh import Mesh
from fecirc.results.saved import SavedResult

# As shares of the longer side: the margin round a view, and the room round a close-up's subject.
_MARGIN, _ROOM = 0.015, 0.08
# The shorter side of a close-up over the longer, at least, if Ω allows.
_SLENDEREST_CLOSE_UP = 0.6
# A domain more slender than this is stretched, to this height over width if wide, or if tall.
_SLENDEREST, _WIDE, _TALL = 12.0, 0.4, 1.0


@dataclass(frozen=True, eq=False)
class View:
    """A unit of y is drawn `stretch` times as long as one of x."""

    low: Array
    high: Array
    stretch: float = 1.0

    @classmethod
    def around(cls, wall: Array, subject: Array, fill: float = 0.5) -> Self:
        """All of the wall, or a close-up if `subject` spans less than the share `fill` of it."""
        width, height = np.ptp(wall, axis=0)
        is_slender = not 1 / _SLENDEREST < height / width < _SLENDEREST
        stretch = (_WIDE if width > height else _TALL) * width / height if is_slender else 1.0
        wall, subject = wall * (1, stretch), subject * (1, stretch)
        low, high = wall.min(axis=0), wall.max(axis=0)
        if len(subject) > 2:
            size = np.ptp(subject, axis=0)
            middle, size = subject.min(axis=0) + size / 2, size + 2 * _ROOM * size.max()
            if (size < fill * (high - low)).any():
                size = np.maximum(size, _SLENDEREST_CLOSE_UP * size.max())
                low, high = np.maximum(middle - size / 2, low), np.minimum(middle + size / 2, high)
        margin = _MARGIN * (high - low).max()
        return cls((low - margin) / (1, stretch), (high + margin) / (1, stretch), stretch)

    @classmethod
    def of(
        cls, saved: SavedResult, *densities: Array, faintest: float = 1e-4, fill: float = 0.5
    ) -> Self:
        """Shows where ρs or any of `densities` exceeds the share `faintest` of its peak."""
        subject = visible_points(saved, *densities, faintest=faintest)
        return cls.around(np.vstack(saved.walls), subject, fill)

    @property
    def size(self) -> Array:
        return self.high - self.low

    @property
    def width(self) -> float:
        """The longer side as drawn."""
        return self.drawn(self.size).max()

    def drawn(self, vectors: Array) -> Array:
        """As they appear on the page, in units of x."""
        return vectors * (1, self.stretch, 1)[: vectors.shape[-1]]

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return self.low[0], self.high[0], self.low[1], self.high[1]

    def shows(self, points: Array) -> bool:
        return bool(((self.low <= points) & (points <= self.high)).all())

    def areas(self, points: Array, cells: Array) -> Array:
        """The area around each point of a mesh, or 0 if it is out of view."""
        return measures(points, cells) * ((self.low <= points) & (points <= self.high)).all(axis=1)

    def sample(
        self, points: Array, cells: Array, fields: Sequence[Array], pixels: Array, outside: float
    ) -> list[Array]:
        """The fields of a mesh as images of `pixels` = (columns, rows), with the lowest row first.

        Pixels that the mesh does not cover get the value `outside`.
        """
        # VTK's tolerances are absolute, so it works in units of a pixel.
        in_pixels = (points - self.low) / self.size * pixels - 0.5
        named = {str(number): field for number, field in enumerate(fields)}
        grid = pyvista.ImageData(dimensions=(*pixels, 1))
        grid = grid.sample(Mesh.of_simplices(in_pixels, cells, named).grid(), mark_blank=False)
        images = [np.array(grid[name]) for name in named]
        for image in images:
            image[grid["vtkValidPointMask"] == 0] = outside
        return [image.reshape(*pixels[::-1], *image.shape[1:]) for image in images]
