"""Checks on the mesh alone: folded cells, slits, steps, and polygons that stand for curves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import length, show_point
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.sampling import Samples
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Process
from fecirc.problem.plane import NO_PERIODS

# A wall is taken for a curve if so many edges bend, at both ends, by an angle within this range.
_FEWEST_FACETS, _GENTLE_BENDS = 4, (1e-5, 0.6)


def require_unfolded(mesh: WholeMesh) -> None:
    """Refuses cells without area, or so curved that they turn inside out."""
    if (folded := mesh.folded_cells()).any():
        raise InputError(
            f"domain: {folded.sum()} cell(s) are flat or folded over, for instance near "
            f"{show_point(mesh.nodes[folded][0].mean(axis=0))}. Use smaller cells there."
        )


def slit_warnings(mesh: WholeMesh) -> Iterator[Finding]:
    """A wall of no thickness may be meant, or may be surfaces that were never joined."""
    wall = Boundary.of(mesh)
    if not len(wall.cells):
        return
    vertices, edges, leaving = np.unique(wall.ends[:, 0], return_index=True, return_counts=True)
    points = mesh.vertices[vertices]
    # Walls that merely touch at a point also surround it, but two of their edges leave it.
    is_tip = (np.abs(wall.angles()[edges, 0] - 2 * np.pi) < 1e-7) & (leaving == 1)
    stretched = points @ mesh.stretch
    has_twin = KDTree(stretched).query(stretched, k=2)[0][:, 1] <= 1e-7 * mesh.sizes.min()
    if (is_tip | has_twin).any():
        yield warning("slit", place=points[is_tip | has_twin][0])


def step_warnings(mesh: WholeMesh) -> Iterator[Finding]:
    """A wall that continues a seam in a straight line is a side that matches only in part."""
    if not len(mesh.seams):
        return
    wall, outline = Boundary.of(mesh), Boundary.outline(replace(mesh, periods=NO_PERIODS))
    is_straight = np.abs(outline.angles() - np.pi) < 1e-6
    ends = np.intersect1d(np.intersect1d(outline.ends[is_straight], wall.ends), mesh.vertex_copies)
    if len(ends):
        yield warning("seam_step", place=mesh.vertices[ends[0]])


def facet_warnings(mesh: WholeMesh, process: Process, tolerance: float) -> Iterator[Finding]:
    """Straight cells along a curved wall cut off slivers, which no error estimate sees.

    An edge of length L that bends by θ at each end cuts off the area L² θ/12. Rates change by
    about the share of ρs there.
    """
    if mesh.order > 1:
        return
    wall = Boundary.of(mesh)
    bends, points = np.abs(wall.angles() - np.pi), mesh.vertices[wall.ends]
    on_curve = ((bends > _GENTLE_BENDS[0]) & (bends < _GENTLE_BENDS[1])).all(axis=1)
    if on_curve.sum() >= _FEWEST_FACETS:
        slivers = length(points[:, 1] - points[:, 0]) ** 2 * bends.mean(axis=1) / 12
        rho_s = Samples.of(mesh, process).stationary.density(points.mean(axis=1))
        if (share := np.nansum((slivers * rho_s)[on_curve])) > tolerance:
            yield warning("faceted_wall", share=share)
