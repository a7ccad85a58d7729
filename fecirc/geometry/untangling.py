"""Unfolds the cells that a curved wall has bent inside out, by bending their inner edges too.

In space that is common: in a thin shell, and wherever a flat cell lies on a hollow wall.
"""

from dataclasses import replace

import numpy as np
import scipy

from fecirc.arrays import Array
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.simplex import barycentric, facet_nodes, node_element, reference_corners
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import adjugate, determinant

# A cell is mended if its Jacobian falls below the first share of the straight cell's and up to
# the second.
_POOR, _SOUND = 0.1, 0.3
# The price of a move by a whole cell's size. It keeps cells that cannot be mended from pulling far.
_STIFFNESS = 0.1
_STEPS = 60


def untangled(mesh: WholeMesh) -> WholeMesh:
    """A mesh of tetrahedra with the same outline, and fewer poor cells."""
    if mesh.order == 1 or not (is_poor := _poor_cells(mesh)).any():
        return mesh
    if edges := _edges_under_flat_cells(mesh, is_poor):
        mesh = _bisected(mesh, edges)
        is_poor = _poor_cells(mesh)
    return _bent(mesh, is_poor)


def _poor_cells(mesh: WholeMesh) -> Array:
    least = mesh.determinants(_probes(mesh)).min(axis=1)
    return least < _POOR * _usual_jacobians(mesh)


def _probes(mesh: WholeMesh) -> Array:
    return node_element(mesh.order + 2, mesh.dimension).points


def _usual_jacobians(mesh: WholeMesh) -> Array:
    """Those of the straight cells, since a folded cell's own mean may be zero."""
    return np.abs(determinant(mesh.corners[:, 1:] - mesh.corners[:, :1]))


def _edges_under_flat_cells(mesh: WholeMesh, is_poor: Array) -> list[tuple[int, ...]]:
    """A cell with two facets on a smooth wall is flat where they meet, however it is bent.

    Halving its one inner edge parts those facets.
    """
    on_outline = mesh.neighbours < 0
    is_flat = is_poor & (on_outline.sum(axis=1) == 2)
    edges = np.sort(mesh.cells[is_flat][on_outline[is_flat]].reshape(-1, 2))
    of_outline = np.sort(Boundary.outline(mesh).ridges.reshape(-1, 2))
    return sorted(set(map(tuple, edges.tolist())) - set(map(tuple, of_outline.tolist())))


def _bisected(mesh: WholeMesh, edges: list[tuple[int, ...]]) -> WholeMesh:
    """With a new vertex in the middle of each of these edges."""
    element, is_near = node_element(mesh.order, 3), np.isin(mesh.cells, edges).sum(axis=1) > 1
    cells, nodes = list(mesh.cells[is_near]), list(mesh.nodes[is_near])
    for middle, edge in enumerate(edges, len(mesh.vertices)):
        for n in np.flatnonzero(np.isin(cells, edge).sum(axis=1) == 2):
            ends, halves = np.flatnonzero(np.isin(cells[n], edge)), []
            for end in ends:
                corners, vertices = reference_corners(3), cells[n].copy()
                corners[end], vertices[end] = corners[ends].mean(axis=0), middle
                weights = element.tabulate(0, barycentric(element.points) @ corners)[0, ..., 0]
                halves.append((vertices, nodes[n][0] + weights @ (nodes[n] - nodes[n][0])))
            (cells[n], nodes[n]), (other_vertices, other_nodes) = halves
            cells.append(other_vertices)
            nodes.append(other_nodes)
    return replace(
        mesh,
        cells=np.concatenate([mesh.cells[~is_near], cells]),
        nodes=np.concatenate([mesh.nodes[~is_near], nodes]),
    )


def _bent(mesh: WholeMesh, is_poor: Array) -> WholeMesh:
    """The mesh plus a quadratic displacement that vanishes on its outline and far from folds."""
    probes = _probes(mesh)
    element, numbers = node_element(2, mesh.dimension), mesh.node_numbers(2)
    outline, is_free = Boundary.outline(mesh), np.zeros(numbers.max() + 1, bool)
    is_free[numbers[is_poor]] = True
    is_free[numbers[outline.cells[:, None], facet_nodes(element)[outline.facets]]] = False
    if not is_free.any():
        return mesh
    patch = np.flatnonzero(is_free[numbers].any(axis=1))
    # The last unknown stands for all the points that stay.
    unknowns = np.where(is_free, np.cumsum(is_free) - 1, is_free.sum())[numbers[patch]]
    units = np.zeros((is_free.sum() + 1, 1))
    units[unknowns, 0] = mesh.sizes[patch, None]
    units[-1] = 0
    slopes = np.moveaxis(element.tabulate(1, probes)[1:, ..., 0], 0, 1).reshape(-1, element.dim)
    before, usual = mesh.jacobians(probes, patch), _usual_jacobians(mesh)[patch, None]
    unstretch = np.linalg.inv(mesh.stretch)

    def displacements(flat: Array) -> Array:
        return (flat.reshape(len(units), -1) * units @ unstretch)[unknowns]

    def penalty(flat: Array) -> tuple[float, Array]:
        jacobians = before + (slopes @ displacements(flat)).reshape(before.shape)
        lack = np.maximum(_SOUND - determinant(jacobians) / usual, 0)
        by_entry = (-2 * lack / usual)[..., None, None] * adjugate(jacobians).mT
        gradient = np.zeros((len(units), mesh.dimension))
        np.add.at(gradient, unknowns, slopes.T @ by_entry.reshape(len(patch), len(slopes), -1))
        gradient = (gradient @ unstretch.T * units).ravel() + 2 * _STIFFNESS * flat
        return (lack**2).sum() + _STIFFNESS * flat @ flat, gradient

    start, options = np.zeros(len(units) * mesh.dimension), {"maxiter": _STEPS}
    best = scipy.optimize.minimize(penalty, start, jac=True, method="L-BFGS-B", options=options).x
    spread = element.tabulate(0, node_element(mesh.order, mesh.dimension).points)[0, ..., 0]
    nodes = mesh.nodes.copy()
    nodes[patch] += spread @ displacements(best)
    return replace(mesh, nodes=nodes)


def without_folds(mesh: WholeMesh) -> WholeMesh:
    """The last resort, as at the tip of a cone: folded cells lose their curves.

    What they then miss of the wall enters the error estimate, like any other sliver.
    """
    if mesh.order == 1 or not (is_folded := mesh.folded_cells()).any():
        return mesh
    numbers = mesh.node_numbers(mesh.order)
    straight = barycentric(node_element(mesh.order, mesh.dimension).points) @ mesh.corners
    is_flat = np.zeros(numbers.max() + 1, bool)
    while not is_flat[numbers[is_folded]].all():
        is_flat[numbers[is_folded]] = True
        mesh = replace(mesh, nodes=np.where(is_flat[numbers][..., None], straight, mesh.nodes))
        is_folded = mesh.folded_cells()
    return mesh
