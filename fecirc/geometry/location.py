"""Finds the cell that holds each of many points, and where in the cell it lies."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, cross
from fecirc.geometry.polynomials import monomial_coefficients, polynomial_jets
from fecirc.geometry.triangulation import Triangulation, lagrange_triangle

_RASTER = 512
_WALK_STEPS = 8
_CANDIDATES = 12
_NEWTON_STEPS = 4


class Locator:
    """Guesses a cell from a raster and walks from there; a search tree settles what remains."""

    def __init__(self, mesh: Triangulation) -> None:
        self.mesh = mesh
        self._origins = mesh.nodes[:, 0].T.copy()
        first, second = (mesh.nodes[:, k] - mesh.nodes[:, 0] for k in (1, 2))
        rows = [second[:, 1], -second[:, 0], -first[:, 1], first[:, 0]]
        self._inverses = np.array(rows) / cross(first, second)
        self._tree = KDTree(mesh.nodes[:, :3].mean(axis=1))
        self._low = mesh.nodes.min(axis=(0, 1))
        self._pitch = np.ptp(mesh.nodes, axis=(0, 1)) / _RASTER
        points = lagrange_triangle(mesh.order).points
        straight = Triangulation(mesh.cells, mesh.nodes[:, :3], 1).map(points)
        self.is_curved = np.abs(straight - mesh.nodes).max(axis=(1, 2)) > 1e-10 * mesh.sizes
        offsets = (mesh.nodes - mesh.nodes[:, :1]).transpose(2, 0, 1)
        # Of x and y in each cell, measured from its first corner.
        self.maps = [monomial_coefficients(lagrange_triangle(mesh.order), part) for part in offsets]

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The cells (n,) and reference coordinates (2, n) of points (n, 2).

        A point outside the mesh gets a cell close by, and coordinates outside the triangle.
        """
        x, y = points.T
        pixels = np.clip((points - self._low) / self._pitch, 0, _RASTER - 1).astype(np.intp)
        cells = self._raster[pixels[:, 0], pixels[:, 1]]
        reference = self._affine(x, y, cells)
        open_points = np.flatnonzero(depth_inside(reference) < -1e-12)
        for _ in range(_WALK_STEPS):
            s, t = reference[:, open_points]
            across = self.mesh.neighbours[cells[open_points], np.argmin([t, 1 - s - t, s], axis=0)]
            moving = open_points[across >= 0]
            cells[moving] = across[across >= 0]
            reference[:, moving] = self._affine(x[moving], y[moving], cells[moving])
            open_points = moving[depth_inside(reference[:, moving]) < -1e-12]
        self._unbend(x, y, cells, reference)
        lost = np.flatnonzero(depth_inside(reference) < -1e-9)
        if len(lost):
            cells[lost], reference[:, lost] = self._search(points[lost])
        return cells, reference

    @cached_property
    def _raster(self) -> Array:
        centres = self._low + self._pitch * (np.mgrid[:_RASTER, :_RASTER].transpose(1, 2, 0) + 0.5)
        return self._tree.query(centres)[1]

    def _search(self, points: Array) -> tuple[Array, Array]:
        count = min(_CANDIDATES, len(self.mesh))
        cells = self._tree.query(points, k=list(range(1, count + 1)))[1].ravel()
        x, y = points.repeat(count, axis=0).T
        reference = self._affine(x, y, cells)
        self._unbend(x, y, cells, reference)
        depths = (depth_inside(reference) * self.mesh.sizes[cells]).reshape(-1, count)
        best = count * np.arange(len(points)) + depths.argmax(axis=1)
        return cells[best], reference[:, best]

    def _affine(self, x: Array, y: Array, cells: Array) -> Array:
        dx, dy = x - self._origins[0][cells], y - self._origins[1][cells]
        a, b, c, d = (row[cells] for row in self._inverses)
        return np.array([a * dx + b * dy, c * dx + d * dy])

    def _unbend(self, x: Array, y: Array, cells: Array, reference: Array) -> None:
        """Corrects `reference` in curved cells by Newton's method."""
        bent = np.flatnonzero(self.is_curved[cells] & (depth_inside(reference) > -0.5))
        own = cells[bent]
        goal_x, goal_y = x[bent] - self._origins[0][own], y[bent] - self._origins[1][own]
        guess = reference[:, bent]
        for _ in range(_NEWTON_STEPS if len(bent) else 0):
            (fx, xs, xt), (fy, ys, yt) = (polynomial_jets(m, own, guess, 1) for m in self.maps)
            dx, dy = goal_x - fx, goal_y - fy
            step = np.array([yt * dx - xt * dy, xs * dy - ys * dx])
            guess = np.clip(guess + step / np.maximum(xs * yt - xt * ys, 1e-300), -1, 2)
        reference[:, bent] = guess


def depth_inside(reference: Array) -> Array:
    """The least barycentric coordinate of reference points (2, n): negative outside."""
    s, t = reference
    return np.minimum(np.minimum(s, t), 1 - s - t)
