"""Draws points from any density on a mesh, by rejection under a piecewise constant bound."""

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.errors import InputError
from fecirc.geometry import WholeMesh
from fecirc.geometry.location import locator_of
from fecirc.geometry.simplex import reference_corners
from fecirc.problem import determinant, require_finite

_LEAST_TILES = 8_000
_MOST_NEW_TILES = 200_000
_LEVELS = 30
# Tiles are split until the density's spread within them is this fraction of its mass. Halving it
# takes eight times the tiles in space, where it is cheaper to reject more.
_SLACK = {1: 0.2, 2: 0.2, 3: 0.8}
# The corners of a tile's parts. Each is the midpoint of two of its own corners, named by digits.
_PARTS = {
    1: "00 01, 01 11",
    2: "00 01 02, 01 11 12, 02 12 22, 12 02 01",
    3: "00 01 02 03, 01 11 12 13, 02 12 22 23, 03 13 23 33, "
    "01 02 03 13, 01 02 12 13, 02 03 13 23, 02 12 13 23",
}
# Probes avoid the sides by this share, as a formula may be singular on the wall.
_INSET = 0.001
_PROBED_AT_ONCE = 10_000


class Envelope:
    """Splits the cells into tiles, finest where the density varies most, and bounds it on each."""

    def __init__(self, mesh: WholeMesh, profile: PointFunction, key: str) -> None:
        self._mesh, self._profile, self._key = mesh, profile, key
        self._parts = _part_weights(mesh.dimension)
        cells = np.arange(len(mesh))
        corners = np.tile(reference_corners(mesh.dimension), (len(mesh), 1, 1))
        volumes = np.ones(len(mesh))
        while len(cells) < max(_LEAST_TILES, 2 * len(mesh)):
            cells, corners, volumes = self._split(cells, corners, volumes)
        tiles = [cells, corners, volumes, self._probe(cells, corners)]
        most = len(cells) + _MOST_NEW_TILES
        for _ in range(_LEVELS):
            volumes, values = tiles[2:]
            spreads = volumes * np.ptp(values, axis=1)
            mass = volumes @ values.mean(axis=1)
            if spreads.sum() <= _SLACK[mesh.dimension] * mass or len(volumes) > most:
                break
            is_rough = spreads >= spreads.mean()
            cells, corners, volumes = self._split(*(column[is_rough] for column in tiles[:3]))
            new = [cells, corners, volumes, self._probe(cells, corners)]
            tiles = [np.concatenate([a[~is_rough], b]) for a, b in zip(tiles, new, strict=True)]
        self._cells, self._corners, volumes, values = tiles
        self._bounds = values.max(axis=1) + 0.25 * np.ptp(values, axis=1)
        self._masses = np.cumsum(volumes * self._bounds)
        if not self._masses[-1] > 0:
            raise InputError(
                f"{key}: it has no mass on the mesh. Check its position, or use smaller cells."
            )

    def draw(self, random: np.random.Generator, trials: int) -> Array:
        """The points (axes, n) that are accepted out of `trials`."""
        choice, height, *cuts = random.random((2 + self._mesh.dimension, trials))
        tiles = np.searchsorted(self._masses[:-1], choice * self._masses[-1], side="right")
        weights = np.diff(np.sort(cuts, axis=0), axis=0, prepend=0, append=1)
        reference = np.einsum("kn,nki->in", weights, self._corners[tiles])
        points, values = self._evaluate(self._cells[tiles], reference)
        return points[:, height * self._bounds[tiles] < values]

    def _split(self, cells: Array, corners: Array, volumes: Array) -> tuple[Array, Array, Array]:
        count, parts = len(self._parts), self._parts @ corners[:, None]
        return (
            cells.repeat(count),
            parts.reshape(-1, *parts.shape[2:]),
            volumes.repeat(count) / count,
        )

    def _probe(self, cells: Array, corners: Array) -> Array:
        """The density (tiles, probes) at the corners, the edges' midpoints and the centroid."""
        count = corners.shape[1]
        probes = np.unique([*self._parts.reshape(-1, count), np.full(count, 1 / count)], axis=0)
        probes += _INSET * (1 / count - probes)
        values = []
        for start in range(0, len(cells), _PROBED_AT_ONCE):
            some = slice(start, start + _PROBED_AT_ONCE)
            reference = (probes @ corners[some]).reshape(-1, count - 1).T
            values.append(self._evaluate(cells[some].repeat(len(probes)), reference)[1])
        return np.concatenate(values).reshape(len(cells), -1)

    def _evaluate(self, cells: Array, reference: Array) -> tuple[Array, Array]:
        """The points, and the density there per unit of reference volume."""
        offsets, jacobians = locator_of(self._mesh).map(cells, reference)
        points = offsets + self._mesh.nodes[cells, 0].T
        values = require_finite(self._profile(points.T), points.T, self._key)
        return points, np.maximum(values, 0) * np.abs(determinant(jacobians))


def _part_weights(dimension: int) -> Array:
    """(parts, corners, corners): the barycentric coordinates of the corners of a tile's parts."""
    parts = [part.split() for part in _PARTS[dimension].split(",")]
    pairs = [[list(map(int, corner)) for corner in part] for part in parts]
    return np.eye(dimension + 1)[pairs].mean(axis=2)
