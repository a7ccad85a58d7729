"""The wall of a solid as glass with dark edges. A seam is clear, and its edges are dashed."""

import numpy as np
import pyvista

from fecirc.arrays import length
from fecirc.results.figures.space.renderer import Part, Shell, Solid
from fecirc.results.figures.space.stage import Stage
from fecirc.results.saved import SavedResult

_SHARP_DEGREES = 35.0
_GLASS, _OPACITY = (0.55, 0.62, 0.7), 0.03
_EDGE = {"color": (0.15, 0.15, 0.15), "line_width": 0.55, "lighting": False}
_FAINT_EDGE = {"color": (0.55, 0.55, 0.55), "line_width": 0.45, "lighting": False}
_DASH = 0.02  # of the longest side


def wall_parts(saved: SavedResult, stage: Stage) -> list[Part]:
    faces, points = saved.outline.simplices, stage.place(saved.outline.points)
    is_seam = saved.is_seam
    parts: list[Part] = []
    if stage.is_close_up:
        box = pyvista.PolyData(stage.corners).outline()
        parts.append(Solid(box, _FAINT_EDGE | {"color": (0.82, 0.82, 0.82)}))
    if is_seam.any():
        seam = pyvista.PolyData.from_regular_faces(points, faces[is_seam])
        parts.append(Solid(_dashed(_edges(seam, rim=False)), _FAINT_EDGE))
    if not is_seam.all():
        wall = pyvista.PolyData.from_regular_faces(points, faces[~is_seam])
        smooth = with_normals(wall)
        smooth["facing"] = smooth.point_data["Normals"] @ stage.basis[2]
        silhouette = smooth.contour([0.0], "facing")
        parts = [Solid(_edges(wall), _EDGE), Solid(silhouette, _EDGE), *parts]
        parts.append(Shell(smooth, _GLASS, _OPACITY))
    return parts


def with_normals(surface: pyvista.PolyData) -> pyvista.PolyData:
    """Points on a sharp edge are doubled, so that each side keeps its own normal."""
    return surface.compute_normals(
        cell_normals=False, split_vertices=True, feature_angle=_SHARP_DEGREES
    )


def _edges(surface: pyvista.PolyData, rim: bool = True) -> pyvista.PolyData:
    return surface.extract_feature_edges(
        _SHARP_DEGREES,
        boundary_edges=rim,
        manifold_edges=False,
        non_manifold_edges=False,
        clear_data=True,
    )


def _dashed(edges: pyvista.PolyData) -> pyvista.PolyData:
    """Cuts the edges into short pieces, and keeps those on every other slab of space."""
    if not edges.n_cells:
        return edges
    start, end = edges.points[edges.lines.reshape(-1, 3)[:, 1:].T]
    shares = np.linspace(0, 1, 2 + int(min(8 * length(end - start).max() / _DASH, 400)))
    points = start[:, None] + shares[:, None] * (end - start)[:, None]
    pieces = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 3)
    is_dash = np.floor(pieces.mean(axis=1).sum(axis=1) / _DASH) % 2 == 0
    return pyvista.line_segments_from_points(pieces[is_dash].reshape(-1, 3))
