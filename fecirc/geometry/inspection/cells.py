"""Checks on the mesh alone: folded cells, slits, steps, and polygons that stand for curves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, length, show_point
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.location import locator_of
from fecirc.geometry.sampling import Samples
from fecirc.geometry.simplex import towards_middle
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Process

# A wall is taken for a curve if so many facets, by dimension, bend by an angle within this range.
_FEWEST_FACETS, _GENTLE_BENDS = {2: 4, 3: 12}, (1e-5, 0.6)
# A wall is probed this share of the way from its middle to its cell's, but on the outside.
_JUST_OUTSIDE = -1e-4


def require_unfolded(mesh: WholeMesh) -> None:
    """Refuses cells that are flat, or so curved that they turn inside out."""
    if (folded := mesh.folded_cells()).any():
        raise InputError(
            f"domain: {folded.sum()} cell(s) are flat or folded over, for instance near "
            f"{show_point(mesh.nodes[folded][0].mean(axis=0))}. Use smaller cells there."
        )


def slit_warnings(mesh: WholeMesh) -> Iterator[Finding]:
    """A wall of no thickness may be meant, or may be surfaces that were never joined."""
    wall = Boundary.of(mesh)
    if len(wall.cells) and mesh.dimension > 1:
        places = _slit_vertices(wall) if mesh.dimension == 2 else _covered_facets(wall)
        yield from (warning("slit", place=place) for place in places[:1])


def _covered_facets(wall: Boundary) -> Array:
    """Points just beyond the wall that lie in the mesh again, as at hanging nodes."""
    middles = wall.reference(np.full((1, 3), 1 / 3))
    probes = wall.mesh.map(towards_middle(middles, _JUST_OUTSIDE), wall.cells)[:, 0]
    return probes[locator_of(wall.mesh).contains_few(probes)]


def _slit_vertices(wall: Boundary) -> Array:
    mesh = wall.mesh
    vertices, edges, leaving = np.unique(wall.ends[:, 0], return_index=True, return_counts=True)
    points = mesh.vertices[vertices]
    # Walls that merely touch at a point also surround it, but two of their edges leave it.
    is_tip = (np.abs(wall.angles()[edges, 0] - 2 * np.pi) < 1e-7) & (leaving == 1)
    stretched = points @ mesh.stretch
    has_twin = KDTree(stretched).query(stretched, k=2)[0][:, 1] <= 1e-7 * mesh.sizes.min()
    return points[is_tip | has_twin]


def step_warnings(mesh: WholeMesh) -> Iterator[Finding]:
    """A wall that continues a seam in a straight line is a side that matches only in part."""
    if not len(mesh.seams) or mesh.dimension == 1:
        return
    outline = Boundary.outline(replace(mesh, periods=()))
    is_straight = np.abs(outline.angles() - np.pi) < 1e-6
    is_wall = mesh.on_wall[outline.cells, outline.facets, None]
    of_walls, of_seams = (
        set(map(tuple, np.sort(outline.ridges[is_straight & chosen]).tolist()))
        for chosen in (is_wall, ~is_wall)
    )
    if steps := of_walls & of_seams:
        yield warning("seam_step", place=mesh.vertices[list(min(steps))].mean(axis=0))


def facet_warnings(mesh: WholeMesh, process: Process, tolerance: float) -> Iterator[Finding]:
    """Straight cells along a curved wall cut off slivers, which no error estimate sees.

    An edge of length L that bends by θ at each end cuts off the area L² θ/12. Rates change by
    about the share of ρs there.
    """
    if mesh.order > 1 or mesh.dimension == 1:
        return
    wall = Boundary.of(mesh)
    bends, points = np.abs(wall.angles() - np.pi), mesh.vertices[wall.ends]
    is_gentle = (bends > _GENTLE_BENDS[0]) & (bends < _GENTLE_BENDS[1])
    if mesh.dimension == 2:
        on_curve = is_gentle.all(axis=1)
        slivers = length(points[:, 1] - points[:, 0]) ** 2 * bends.mean(axis=1) / 12
    else:
        # A cylinder does not bend along all edges. Across each, a triangle is about an edge as
        # long as its height.
        on_curve, areas = is_gentle.any(axis=1), wall.quadrature(1)[1]
        heights = 2 * areas / length(points - np.roll(points, -1, axis=1))
        slivers = (areas * heights * bends * is_gentle).sum(axis=1) / 24
    if on_curve.sum() >= _FEWEST_FACETS[mesh.dimension]:
        rho_s = Samples.of(mesh, process).stationary.density(points.mean(axis=1))
        if (share := np.nansum((slivers * rho_s)[on_curve])) > tolerance:
            yield warning("faceted_wall", share=share)
