"""Draws points from any density on a mesh, by rejection under a piecewise constant bound."""

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.errors import InputError
from fecirc.geometry import WholeMesh
from fecirc.geometry.location import locator_of
from fecirc.geometry.simplex import CORNERS
from fecirc.problem import determinant, require_finite

_LEAST_TILES = 8_000
_MOST_NEW_TILES = 200_000
_LEVELS = 30
# Tiles are split until the density's spread within them is this fraction of its mass.
_SLACK = 0.2
# In barycentric coordinates. Probes avoid the sides, as a formula may be singular on the wall.
_PROBES = 1 / 3 + 0.999 * (np.vstack([np.eye(3), (1 - np.eye(3)) / 2, [[1 / 3] * 3]]) - 1 / 3)
_QUARTERS = np.vstack([np.eye(3), (1 - np.eye(3)) / 2])[
    [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]
]


class Envelope:
    """Splits the cells into tiles, finest where the density varies most, and bounds it on each."""

    def __init__(self, mesh: WholeMesh, profile: PointFunction, key: str) -> None:
        self._mesh, self._profile, self._key = mesh, profile, key
        cells, corners = np.arange(len(mesh)), np.tile(CORNERS, (len(mesh), 1, 1))
        areas = np.ones(len(mesh))
        while len(cells) < max(_LEAST_TILES, 4 * len(mesh)):
            cells, corners, areas = _split(cells, corners, areas)
        tiles = [cells, corners, areas, self._probe(cells, corners)]
        most = len(cells) + _MOST_NEW_TILES
        for _ in range(_LEVELS):
            areas, values = tiles[2:]
            spreads = areas * np.ptp(values, axis=1)
            if spreads.sum() <= _SLACK * (areas @ values.mean(axis=1)) or len(areas) > most:
                break
            is_rough = spreads >= spreads.mean()
            cells, corners, areas = _split(*(column[is_rough] for column in tiles[:3]))
            new = [cells, corners, areas, self._probe(cells, corners)]
            tiles = [np.concatenate([a[~is_rough], b]) for a, b in zip(tiles, new, strict=True)]
        self._cells, self._corners, areas, values = tiles
        self._bounds = values.max(axis=1) + 0.25 * np.ptp(values, axis=1)
        self._masses = np.cumsum(areas * self._bounds)
        if not self._masses[-1] > 0:
            raise InputError(
                f"{key}: it has no mass on the mesh. Check its position, or use smaller cells."
            )

    def draw(self, random: np.random.Generator, trials: int) -> Array:
        """The points (2, n) that are accepted out of `trials`."""
        choice, height, first, second = random.random((4, trials))
        tiles = np.searchsorted(self._masses[:-1], choice * self._masses[-1], side="right")
        low, high = np.minimum(first, second), np.maximum(first, second)
        reference = np.einsum("kn,nki->in", [low, high - low, 1 - high], self._corners[tiles])
        points, values = self._evaluate(self._cells[tiles], reference)
        return points[:, height * self._bounds[tiles] < values]

    def _probe(self, cells: Array, corners: Array) -> Array:
        reference = (_PROBES @ corners).reshape(-1, 2).T
        return self._evaluate(cells.repeat(len(_PROBES)), reference)[1].reshape(len(cells), -1)

    def _evaluate(self, cells: Array, reference: Array) -> tuple[Array, Array]:
        """The points, and the density there per unit of reference area."""
        offsets, jacobians = locator_of(self._mesh).map(cells, reference)
        points = offsets + self._mesh.nodes[cells, 0].T
        values = require_finite(self._profile(points.T), points.T, self._key)
        return points, np.maximum(values, 0) * np.abs(determinant(jacobians))


def _split(cells: Array, corners: Array, areas: Array) -> tuple[Array, Array, Array]:
    return cells.repeat(4), (_QUARTERS @ corners[:, None]).reshape(-1, 3, 2), areas.repeat(4) / 4
