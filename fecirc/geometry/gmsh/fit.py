"""Compares a mesh with the drawing that it was made from."""

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, dot, length, show_point
from fecirc.errors import InputError
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.simplex import barycentric, gauss_rule
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import cross

# A curve is sampled at least so often, in each of its edges and in all.
_EDGE_SAMPLES, _CURVE_SAMPLES = 32, 2048
# Cells follow lines and arcs to within this share of the area, too closely to count. They do not
# follow a spline across its knots.
_SMOOTH_CURVES, _NEGLIGIBLE = {"Line", "Circle", "Ellipse"}, 3e-8


def slivers(model: Model, mesh: WholeMesh) -> Array:
    """The area or volume that each cell of the latest mesh misses or adds at the drawn wall.

    A mesh whose wall is not the drawing's outline, facet for facet, is refused.
    """
    if mesh.dimension == 1:
        return np.zeros(len(mesh))
    return (_along_curves if mesh.dimension == 2 else _over_surfaces)(model, mesh)


def _over_surfaces(model: Model, mesh: WholeMesh) -> Array:
    """Each facet's signed distance from its surface, integrated against the hat of each vertex.

    Neighbouring facets err to opposite sides, and a smooth mode feels only what is left of that.
    """
    api, wall = model.api.model, Boundary.outline(mesh)
    triangles = {surface: _triangles(model, surface) for surface in model.outline()}
    drawn, meshed = model.points(np.concatenate([*triangles.values()])), mesh.vertices[wall.ends]
    _counterparts(drawn, meshed, model.key)
    surfaces = np.repeat([*triangles], [len(each) for each in triangles.values()])
    surfaces = surfaces[_counterparts(meshed, drawn, model.key)]
    if mesh.order == 1:
        return np.zeros(len(mesh))
    hats, moments = barycentric(gauss_rule(mesh.order + 2, 2)[0]), np.zeros(wall.ends.shape)
    for surface in (tag for tag in triangles if api.getType(2, tag) != "Plane"):
        points, weights, normals = wall.subset(surfaces == surface).quadrature(mesh.order + 2)
        with model.blamed_for("compare the mesh with the drawing"):
            nearest = api.getClosestPoint(2, surface, model.drawn(points).ravel())[0]
        gaps = dot(model.placed(nearest.reshape(points.shape)) - points, normals)
        moments[surfaces == surface] = gaps * weights @ hats
    at_vertices = np.abs(np.bincount(wall.ends.ravel(), moments.ravel()))
    shares = at_vertices[wall.ends] / np.bincount(wall.ends.ravel())[wall.ends]
    return np.bincount(wall.cells, shares.sum(axis=1), len(mesh))


def _triangles(model: Model, surface: int) -> Array:
    """The tags (triangles, 3) of the corners of a surface's mesh."""
    blocks = zip(*model.api.model.mesh.getElements(2, surface)[1:], strict=True)
    corners = [nodes.reshape(len(tags), -1)[:, :3] for tags, nodes in blocks]
    return np.concatenate([np.empty((0, 3), np.uint64), *corners])


def _along_curves(model: Model, mesh: WholeMesh) -> Array:
    api, wall = model.api.model, Boundary.outline(mesh)
    kinds = {curve: api.getType(1, curve) for curve in model.outline()}
    chords, drawn = _drawn_edges(model, kinds)
    meshed = mesh.vertices[wall.ends]
    _counterparts(meshed, chords, model.key)
    edges = _counterparts(chords, meshed, model.key)
    same_way = dot(np.diff(chords, axis=1), np.diff(meshed[edges], axis=1))[:, 0] > 0
    bulges = _bulges(wall.points(np.linspace(0, 1, _EDGE_SAMPLES + 1), edges))
    misfits = np.abs(bulges - np.where(same_way, drawn, -drawn))
    areas = np.bincount(wall.cells[edges], misfits, len(mesh))
    is_close = areas.sum() < _NEGLIGIBLE * mesh.volumes.sum()
    return np.zeros(len(mesh)) if is_close and set(kinds.values()) <= _SMOOTH_CURVES else areas


def _counterparts(facets: Array, others: Array, key: str) -> Array:
    """For each of the facets (n, ends, axes), the number of the same one among the others."""
    gaps, nearest = KDTree(others.mean(axis=1)).query(facets.mean(axis=1))
    if (strays := gaps > length(facets[:, 1] - facets[:, 0]) / 4).any():
        raise InputError(
            f"{key}: gmsh's mesh does not follow the drawn outline near "
            f"{show_point(facets[strays][0, 0])}. Check that each hole lies inside the domain, "
            "and in no other hole."
        )
    return nearest


def _drawn_edges(model: Model, kinds: dict[int, str]) -> tuple[Array, Array]:
    """The ends (edges, 2, 2) of these curves' edges, and the area by which each bulges."""
    straight, parts = [], []
    for curve, kind in kinds.items():
        for tags, nodes in zip(*model.api.model.mesh.getElements(1, curve)[1:], strict=True):
            if kind == "Line":
                straight.append(nodes.reshape(len(tags), -1)[:, :2])
            else:
                parts.append(_arcs(model, curve, len(tags)))
    if straight:
        chords = model.points(np.concatenate(straight))[..., :2]
        chords = chords[(chords[:, 0] != chords[:, 1]).any(axis=1)]  # a point listed twice
        parts.append((chords, np.zeros(len(chords))))
    ends, bulges = zip(*parts, strict=True)
    return np.concatenate(ends), np.concatenate(bulges)


def _arcs(model: Model, curve: int, count: int) -> tuple[Array, Array]:
    """The same for one curve of `count` edges, from the curve itself and not from its nodes."""
    api = model.api.model
    bounds = np.ravel(api.getParametrizationBounds(1, curve))
    nodes = np.sort(np.concatenate([bounds, api.mesh.getNodes(1, curve)[2]]))
    ends = nodes[:: (len(nodes) - 1) // count]
    samples = 2 * (max(_EDGE_SAMPLES, _CURVE_SAMPLES // count) // 2)
    points = model.along(curve, np.linspace(ends[:-1], ends[1:], samples + 1, axis=1))
    return points[:, [0, -1]], _bulges(points)


def _bulges(points: Array) -> Array:
    """The signed area between each arc (arcs, points, 2) and its chord, by Richardson's rule."""
    fine = points - points[:, :1]
    areas = [cross(arc[:, :-1], arc[:, 1:]).sum(axis=1) / 2 for arc in (fine, fine[:, ::2])]
    return (4 * areas[0] - areas[1]) / 3
