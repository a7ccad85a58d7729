"""Finds the cell that holds each of many points, and where in the cell it lies."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, cross, length
from fecirc.geometry.polynomials import monomial_coefficients, polynomial_jets
from fecirc.geometry.triangulation import Triangulation, lagrange_triangle

_PIXELS_PER_CELL = 64
_MOST_PIXELS = 2**19
_WALK_STEPS = 8
_NEWTON_STEPS = 12
_BLOCK = 16_384
# Polynomials are continued this far beyond their cell, in its own size, and then held.
_OVERHANG = 0.1


class Locator:
    """Guesses a cell from a raster and walks from there; search trees settle what remains."""

    def __init__(self, mesh: Triangulation) -> None:
        self.mesh = mesh
        self._origins = mesh.nodes[:, 0].T.copy()
        first, second = (mesh.nodes[:, k] - mesh.nodes[:, 0] for k in (1, 2))
        rows = [second[:, 1], -second[:, 0], -first[:, 1], first[:, 0]]
        self._inverses = np.array(rows) / cross(first, second)
        self._centres = mesh.nodes[:, :3].mean(axis=1)
        self._tree = KDTree(self._centres)
        self._low, extent = mesh.nodes.min(axis=(0, 1)), np.ptp(mesh.nodes, axis=(0, 1))
        pixels = min(_PIXELS_PER_CELL * len(mesh), _MOST_PIXELS)
        self._shape = np.ceil(np.sqrt(pixels * extent / extent[::-1])).astype(int)
        self._pitch = extent / self._shape
        offsets = mesh.nodes - mesh.nodes[:, :1]
        straight = lagrange_triangle(mesh.order).points @ offsets[:, 1:3]
        rounding = 16 * np.spacing(np.abs(mesh.nodes).max())
        bends = np.abs(straight - offsets).max(axis=(1, 2))
        self.is_curved = bends > 1e-12 * mesh.sizes + rounding
        stretch = np.abs(self._inverses).sum(axis=0)
        # A curved cell holds no point further than this outside its straight triangle.
        self._reaches = np.where(self.is_curved, 0.25 + 2 * bends * stretch, -np.inf)
        self._tolerances = 1e-9 + rounding * stretch
        # Of x and y in each cell, measured from its first corner.
        element = lagrange_triangle(mesh.order)
        self.maps = [monomial_coefficients(element, offsets[..., axis]) for axis in (0, 1)]
        self._last_placed: tuple[Array, tuple[Array, Array, Array]] | None = None

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The cells (n,) and reference coordinates (2, n) of points (n, 2).

        A point outside the mesh gets a cell close by, and coordinates outside the triangle.
        """
        cells, reference = np.empty(len(points), np.intp), np.empty((2, len(points)))
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            cells[block], reference[:, block] = self._locate(points[block])
        return cells, reference

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) lies in a cell, to within rounding."""
        cells, reference = self.locate(points)
        return depth_inside(reference) >= -self._tolerances[cells]

    def place(self, points: Array) -> tuple[Array, Array, Array]:
        """Where to evaluate fields for points (n, 2): cells, coordinates and inverse Jacobians.

        The last answer is kept, since the fields of one drift ask for the same points in turn.
        """
        last = self._last_placed
        if last is None or not np.array_equal(last[0], points):
            cells, reference = self.locate(points)
            reference = np.maximum(reference, -_OVERHANG)
            reference /= np.maximum(reference.sum(axis=0) / (1 + _OVERHANG), 1)
            placement = cells, reference, self._inverse_jacobians(cells, reference)
            last = self._last_placed = points.copy(order="K"), placement
        return last[1]

    def _inverse_jacobians(self, cells: Array, reference: Array) -> Array:
        """(4, n): ∂x s, ∂y s, ∂x t and ∂y t."""
        inverses = self._inverses.take(cells, axis=1)
        bent = np.flatnonzero(self.is_curved[cells])
        if len(bent):
            own, places = cells[bent], reference.take(bent, axis=1)
            (_, xs, xt), (_, ys, yt) = (polynomial_jets(m, own, places) for m in self.maps)
            inverses[:, bent] = np.array([yt, -xt, -ys, xs]) / (xs * yt - xt * ys)
        return inverses

    def _locate(self, points: Array) -> tuple[Array, Array]:
        x, y = points.T
        i, j = (
            np.clip((along - low) / pitch, 0, count - 1).astype(np.intp)
            for along, low, pitch, count in zip(
                (x, y), self._low, self._pitch, self._shape, strict=True
            )
        )
        cells = self._raster.take(i * self._shape[1] + j)
        reference = self._affine(x, y, cells)
        self._walk(x, y, cells, reference)
        self._unbend(x, y, cells, reference)
        lost = np.flatnonzero(depth_inside(reference) < -self._tolerances[cells])
        if len(lost):
            cells[lost], reference[:, lost] = self._search(points[lost])
        return cells, reference

    def _walk(self, x: Array, y: Array, cells: Array, reference: Array) -> None:
        """Moves `cells` towards the points through the straight triangles, as far as the wall."""
        open_points = np.flatnonzero(depth_inside(reference) < -1e-12)
        for _ in range(_WALK_STEPS):
            if not len(open_points):
                break
            s, t = reference.take(open_points, axis=1)
            across = self.mesh.neighbours[cells[open_points], np.argmin([t, 1 - s - t, s], axis=0)]
            moving = open_points[across >= 0]
            cells[moving] = across[across >= 0]
            reference[:, moving] = found = self._affine(x[moving], y[moving], cells[moving])
            open_points = moving[depth_inside(found) < -1e-12]

    @cached_property
    def _raster(self) -> Array:
        centres = self._low + self._pitch * (np.indices(self._shape).reshape(2, -1).T + 0.5)
        cells = self._tree.query(centres)[1]
        x, y = centres.T
        self._walk(x, y, cells, self._affine(x, y, cells))
        return cells

    @cached_property
    def _size_classes(self) -> list[tuple[Array, KDTree, float]]:
        """Cells of like size, a tree of their centres, and a radius that covers each of them."""
        radii = 1.1 * length(self.mesh.nodes - self._centres[:, None]).max(axis=1)
        octaves = np.log2(radii / radii.min()).astype(int)
        classes = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        return [(cells, KDTree(self._centres[cells]), radii[cells].max()) for cells in classes]

    def _search(self, points: Array) -> tuple[Array, Array]:
        """Tries every cell that could hold each point, and the one with the nearest centre."""
        candidates, tree = [(np.arange(len(points)), self._tree.query(points)[1])], KDTree(points)
        for members, centres, radius in self._size_classes:
            pairs = tree.sparse_distance_matrix(centres, radius, output_type="ndarray")
            candidates.append((pairs["i"], members[pairs["j"]]))
        owners, cells = (np.concatenate(parts) for parts in zip(*candidates, strict=True))
        x, y = points[owners].T
        reference = self._affine(x, y, cells)
        self._unbend(x, y, cells, reference)
        order = np.lexsort((cells, -depth_inside(reference) * self.mesh.sizes[cells], owners))
        best = order[np.diff(owners[order], prepend=-1) > 0]
        return cells[best], reference[:, best]

    def _affine(self, x: Array, y: Array, cells: Array) -> Array:
        dx, dy = x - self._origins[0].take(cells), y - self._origins[1].take(cells)
        a, b, c, d = self._inverses.take(cells, axis=1)
        return np.array([a * dx + b * dy, c * dx + d * dy])

    def _unbend(self, x: Array, y: Array, cells: Array, reference: Array) -> None:
        """Corrects `reference` in curved cells by Newton's method, point by point."""
        bent = np.flatnonzero(depth_inside(reference) > -self._reaches[cells])
        guess = reference.take(bent, axis=1)
        for _ in range(_NEWTON_STEPS):
            if not len(bent):
                return
            own = cells[bent]
            (fx, xs, xt), (fy, ys, yt) = (polynomial_jets(m, own, guess) for m in self.maps)
            dx, dy = x[bent] - self._origins[0][own] - fx, y[bent] - self._origins[1][own] - fy
            least = 1e-6 * self.mesh.areas[own]
            step = np.array([yt * dx - xt * dy, xs * dy - ys * dx])
            step /= np.maximum(xs * yt - xt * ys, least)
            size = np.abs(step).max(axis=0)
            guess += step / np.maximum(2 * size, 1)
            is_done = size < 1e-7
            reference[:, bent[is_done]] = guess[:, is_done]
            bent, guess = bent[~is_done], guess[:, ~is_done]
        # The map does not reach these points, so they must not seem to be inside.
        reference[:, bent[depth_inside(reference[:, bent]) >= 0]] = -0.05


def depth_inside(reference: Array) -> Array:
    """The least barycentric coordinate of reference points (2, n): negative outside."""
    s, t = reference
    return np.minimum(np.minimum(s, t), 1 - s - t)
