"""Finds the cell that holds each of many points, and where in the cell it lies.

Particles ask this at every step, and DOLFINx's own search takes a hundred times as long. Points and
reference coordinates are rows (axes, n), which numpy handles fastest.
"""

import itertools
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, dot, length
from fecirc.geometry.polynomials import CellPolynomials
from fecirc.geometry.seams import MATCH
from fecirc.geometry.simplex import barycentric, control_weights, node_element
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import adjugate, determinant, inverse

_PIXELS_PER_CELL = 64
_MOST_PIXELS = 2**19
_WALK_STEPS = 8
_CURVED_STEPS = 3
_NEWTON_STEPS = 12
_BLOCK = 16_384
# Polynomials are continued this far beyond their cell, in its own size, and then held.
_OVERHANG = 0.1
# A search tries the curved cells that come this close to a point, in their own size.
_NEAR = 0.03


class Locator:
    """Guesses a cell from a raster and walks from there; search trees settle what remains."""

    def __init__(self, mesh: WholeMesh) -> None:
        self.mesh, element = mesh, node_element(mesh.order, mesh.dimension)
        offsets = mesh.nodes - mesh.nodes[:, :1]
        self._origins, edges = mesh.nodes[:, 0].T.copy(), offsets[:, 1 : mesh.dimension + 1]
        self._inverses = np.moveaxis(inverse(edges), 0, -1).copy()  # (axis, reference axis, cell)
        self._map = CellPolynomials(element, np.moveaxis(offsets, -1, 0))
        self._tree = KDTree(mesh.corners.mean(axis=1) @ mesh.stretch)

        self._low, extent = mesh.nodes.min(axis=(0, 1)), np.ptp(mesh.nodes, axis=(0, 1))
        pixels = min(_PIXELS_PER_CELL * len(mesh), _MOST_PIXELS)
        sides = extent / mesh.spans[0] * mesh.sizes[0]
        self._shape = np.ceil(sides * (pixels / sides.prod()) ** (1 / mesh.dimension)).astype(int)
        self._pitch = extent / self._shape

        self._periods, self._middle = np.array(mesh.periods), self._low + extent / 2
        spans = extent / np.where(self._periods, self._periods, np.inf)
        steps = (
            sorted(range(-n, n + 1), key=abs) for n in np.ceil((spans - 1) / 2 - MATCH).astype(int)
        )
        self._images = np.array(list(itertools.product(*steps))) * self._periods

        rounding = 16 * np.spacing(np.abs(mesh.nodes).max(axis=(0, 1)))
        bends = np.abs(element.points @ edges - offsets).max(axis=1)
        steepness = np.abs(self._inverses).sum(axis=1).T  # of reference coordinates, by axis
        self.is_curved = (bends > 1e-12 * mesh.spans + rounding).any(axis=1)
        # A curved cell holds no point further than this outside its straight counterpart.
        self._reaches = np.where(self.is_curved, 0.25 + 2 * dot(bends, steepness), -np.inf)
        self._tolerances = 1e-9 + steepness @ rounding
        self._last_placed: tuple[Array, tuple[Array, Array, Array]] | None = None

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The cells (n,) and the reference coordinates (axes, n) of points (n, axes).

        A point outside the mesh gets a cell close by, and coordinates outside the reference cell.
        """
        cells, reference = np.empty(len(points), np.intp), np.empty(points.T.shape)
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            cells[block], reference[:, block] = self._locate(np.ascontiguousarray(points[block].T))
        return cells, reference

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, axes) lies in a cell, to within rounding."""
        cells, reference = self.locate(points)
        return depth_inside(reference) >= -self._tolerances[cells]

    def contains_few(self, points: Array) -> Array:
        """The same, without the raster, which pays only for more points than there are cells."""
        cells, reference = self._search(points)
        return depth_inside(reference) >= -self._tolerances[cells]

    @property
    def has_plain_seams(self) -> bool:
        """If so, a point's image that is nearest to the middle is the one in the mesh."""
        return len(self._images) == 1

    def turns(self, points: Array) -> Array:
        """How many periods points (n, axes) are from the middle. On a seam it is just under ½."""
        rates = (1 - 1e-9) / np.where(self._periods, self._periods, np.inf)
        return (points - self._middle) * rates

    def wrap(self, points: Array) -> Array:
        """The points (n, axes), moved by whole periods into the mesh. Those in it stay put."""
        if not self._periods.any():
            return points
        nearest = points - np.rint(self.turns(points)) * self._periods
        if self.has_plain_seams:
            return nearest
        # Between slanted or curved seams, the image nearest to the middle may lie outside.
        wrapped, lost = points.copy(), np.flatnonzero(~self.contains(points))
        for shift in self._images:
            is_found = self.contains(trials := nearest[lost] + shift)
            wrapped[lost[is_found]], lost = trials[is_found], lost[~is_found]
        wrapped[lost] = self._closest(nearest[lost, None] + self._images)
        return wrapped

    def _closest(self, choices: Array) -> Array:
        """For each row of `choices` (n, choices, axes), the one that is least far from the mesh."""
        cells, reference = self.locate(choices.reshape(-1, self.mesh.dimension))
        depths = self._depths(cells, reference).reshape(choices.shape[:2])
        return choices[np.arange(len(choices)), depths.argmax(axis=1)]

    def place(self, points: Array) -> tuple[Array, Array, Array]:
        """Where to evaluate fields for points (n, axes): cells, coordinates and inverse Jacobians.

        The last answer is kept, since the fields of one drift ask for the same points in turn.
        """
        last = self._last_placed
        if last is None or not np.array_equal(last[0], points):
            cells, reference = self.locate(self.wrap(points))
            reference = np.maximum(reference, -_OVERHANG)
            reference /= np.maximum(reference.sum(axis=0) / (1 + _OVERHANG), 1)
            inverses, bent = (
                self._inverses.take(cells, axis=2),
                np.flatnonzero(self.is_curved[cells]),
            )
            if len(bent):
                jacobians = self.map(cells[bent], reference.take(bent, axis=1))[1]
                inverses[..., bent] = np.moveaxis(inverse(jacobians), 0, -1)
            last = self._last_placed = points.copy(order="K"), (cells, reference, inverses)
        return last[1]

    def map(self, cells: Array, reference: Array) -> tuple[Array, Array]:
        """The images (axes, n), from each cell's first corner, and `WholeMesh.jacobians` there."""
        images, *slopes = self._map.jets(cells, reference)
        return images, np.transpose(slopes, (2, 0, 1))

    def _locate(self, points: Array) -> tuple[Array, Array]:
        pixels = ((points - self._low[:, None]) / self._pitch[:, None]).clip(-1, _MOST_PIXELS)
        cells = self._raster.take(np.ravel_multi_index(pixels.astype(np.intp), self._shape, "clip"))
        reference = self._walk(points, cells)
        self._unbend(points, cells, reference)
        lost = np.flatnonzero(depth_inside(reference) < -self._tolerances[cells])
        # In space the facets between curved cells are curved too, so the walk goes on.
        astray = lost[self.is_curved[cells[lost]]]
        for _ in range(_CURVED_STEPS * (self.mesh.dimension == 3)):
            astray, found = self._step(points, cells, reference, astray)
            self._unbend(points.take(astray, axis=1), cells[astray], found)
            reference[:, astray] = found
            astray = astray[depth_inside(found) < -self._tolerances[cells[astray]]]
        lost = lost[depth_inside(reference[:, lost]) < -self._tolerances[cells[lost]]]
        if len(lost):
            others, found = self._search(points[:, lost].T)
            walked = self._depths(cells[lost], reference[:, lost])
            is_better = ~(walked > self._depths(others, found))
            cells[lost[is_better]] = others[is_better]
            reference[:, lost[is_better]] = found[:, is_better]
        return cells, reference

    def _walk(self, points: Array, cells: Array) -> Array:
        """Moves `cells` towards the points through the straight cells, as far as the wall."""
        reference = self._affine(points, cells)
        astray = np.flatnonzero(depth_inside(reference) < -1e-12)
        for _ in range(_WALK_STEPS):
            if not len(astray):
                break
            astray, found = self._step(points, cells, reference, astray)
            reference[:, astray] = found
            astray = astray[depth_inside(found) < -1e-12]
        return reference

    def _step(
        self, points: Array, cells: Array, reference: Array, astray: Array
    ) -> tuple[Array, Array]:
        """Moves the cells of `astray` across one facet. Gives those moved, and `_affine` there."""
        at = reference.take(astray, axis=1)
        across = self.mesh.neighbours[cells[astray], np.argmin([1 - at.sum(axis=0), *at], axis=0)]
        moving = astray[across >= 0]
        cells[moving] = across[across >= 0]
        return moving, self._affine(points.take(moving, axis=1), cells[moving])

    @cached_property
    def _raster(self) -> Array:
        pixels = np.indices(self._shape).reshape(self.mesh.dimension, -1).T
        centres = self._low + self._pitch * (pixels + 0.5)
        cells = self._tree.query(centres @ self.mesh.stretch)[1]
        self._walk(np.ascontiguousarray(centres.T), cells)
        return cells

    @cached_property
    def _radii(self) -> Array:
        """About its centre, one that covers each cell."""
        offsets = self.mesh.nodes @ self.mesh.stretch - self._tree.data[:, None]
        return 1.1 * length(offsets).max(axis=1)

    @cached_property
    def _size_classes(self) -> list[tuple[Array, KDTree]]:
        """Cells of like size, and a tree of their centres."""
        grades = (np.log2(self._radii / self._radii.min()) * self.mesh.dimension / 2).astype(int)
        classes = [np.flatnonzero(grades == grade) for grade in np.unique(grades)]
        return [(cells, KDTree(self._tree.data[cells])) for cells in classes]

    @cached_property
    def _hulls(self) -> Array:
        """(corners, cells): the least of each straight barycentric coordinate in a curved cell."""
        offsets = self.mesh.nodes - self.mesh.nodes[:, :1]
        controls = control_weights(self.mesh.order, self.mesh.dimension) @ offsets
        return barycentric(controls @ np.moveaxis(self._inverses, -1, 0)).min(axis=1).T.copy()

    def _search(self, points: Array) -> tuple[Array, Array]:
        """Tries every cell that could hold each point (n, axes), and that of the nearest centre."""
        tree = KDTree(points @ self.mesh.stretch)
        candidates = [(np.arange(len(points)), self._tree.query(tree.data)[1])]
        for members, centres in self._size_classes:
            radii = self._radii[members]
            pairs = tree.sparse_distance_matrix(centres, radii.max(), output_type="ndarray")
            is_close = pairs["v"] <= radii[pairs["j"]]
            candidates.append((pairs["i"][is_close], members[pairs["j"][is_close]]))
        owners, cells = (np.concatenate(parts) for parts in zip(*candidates, strict=True))
        reference = self._affine(points.T.take(owners, axis=1), cells)
        weights = np.vstack([1 - reference.sum(axis=0), reference])
        is_near = (weights > self._hulls.take(cells, axis=1) - _NEAR).all(axis=0)

        def unbend(chosen: Array) -> None:
            found = reference[:, chosen]
            self._unbend(points[owners[chosen]].T, cells[chosen], found)
            reference[:, chosen] = found

        unbend(np.flatnonzero(is_near))
        depths, deepest = self._depths(cells, reference), np.full(len(points), -np.inf)
        np.maximum.at(deepest, owners, depths)
        ties = np.flatnonzero(~(depths < deepest[owners]))
        ties = ties[np.lexsort((cells[ties], owners[ties]))]
        best = ties[np.diff(owners[ties], prepend=-1) > 0]
        unbend(best[~is_near[best]])
        return cells[best], reference[:, best]

    def _depths(self, cells: Array, reference: Array) -> Array:
        """Roughly how far inside their cells some points are."""
        return depth_inside(reference) * self.mesh.sizes[cells]

    def _affine(self, points: Array, cells: Array) -> Array:
        offsets = points - self._origins.take(cells, axis=1)
        return np.einsum("xrn,xn->rn", self._inverses.take(cells, axis=2), offsets)

    def _unbend(self, points: Array, cells: Array, reference: Array) -> None:
        """Corrects `reference` in curved cells by Newton's method, point by point."""
        bent = np.flatnonzero(depth_inside(reference) > -self._reaches[cells])
        guess = reference.take(bent, axis=1)
        for _ in range(_NEWTON_STEPS):
            if not len(bent):
                return
            own = cells[bent]
            images, jacobians = self.map(own, guess)
            misses = points.take(bent, axis=1) - self._origins.take(own, axis=1) - images
            # Beyond its cell the map may fold over, and the step must not turn round with it.
            scale = np.maximum(determinant(jacobians), 1e-6 * self.mesh.volumes[own])
            step = np.einsum("nxr,xn->rn", adjugate(jacobians), misses) / scale
            size = np.abs(step).max(axis=0)
            guess += step / np.maximum(2 * size, 1)
            is_done = size < 1e-5  # what is left is about its square
            reference[:, bent[is_done]] = guess[:, is_done]
            bent, guess = bent[~is_done], guess[:, ~is_done]
        # The map does not reach these points, so they must not seem to be inside.
        reference[:, bent[depth_inside(reference[:, bent]) >= 0]] = -0.05


@lru_cache(maxsize=4)
def locator_of(mesh: WholeMesh) -> Locator:
    """The locator of a mesh, shared by all its fields."""
    return Locator(mesh)


def depth_inside(reference: Array) -> Array:
    """The least barycentric coordinate of reference points (axes, n): negative outside."""
    return np.minimum(reference.min(axis=0), 1 - reference.sum(axis=0))
