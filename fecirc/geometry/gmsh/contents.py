"""Points out what a gmsh file says, but its cells alone do not show."""

import re

import numpy as np
import shapely
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.errors import InputError
from fecirc.findings import Findings, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.conversion import PARTS
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.location import locator_of
from fecirc.geometry.simplex import facet_corners
from fecirc.geometry.whole_mesh import WholeMesh

# Two meshes of one curve lie closer than this share of an edge's length.
_SAME_CURVE = 0.1
# The middles of two meshes of one surface, closer than this share of a triangle's width.
_SAME_SURFACE = 0.5
# And the middles of one and the same edge, closer than this share.
_ROUNDING = 1e-6


def periodic_warnings(model: Model, mesh_file: bytes = b"") -> Findings:
    """gmsh's Periodic only matches two curves' meshes, but is often meant as a condition."""
    api = model.api.model
    curves = [tag for _, tag in api.getEntities(1)]
    is_linked = curves and list(api.mesh.getPeriodic(1, curves)) != curves
    # From format 2.2 gmsh does not always keep the links.
    is_listed = re.search(rb"\n\$Periodic\s+[1-9]", mesh_file)
    return (warning("periodic_curves"),) if is_linked or is_listed else ()


def check_parts(model: Model) -> Findings:
    """Refuses one file of a mesh that was saved in several, and warns of parts without cells."""
    api, count = model.api.model, model.api.model.getNumberOfPartitions()
    name = PARTS[model.dimension]
    kind = f"Partition {name}" if count else f"Discrete {name}"
    parts = [part for part in model.parts() if api.getType(*part) == kind]
    filled = {part for part in parts if len(api.mesh.getElementTypes(*part))}
    held = {int(number) for part in filled for number in api.getPartitions(*part)}
    if len(held) == 1 < count:
        raise InputError(
            f"{model.key}: it holds only partition {min(held)} of a mesh that was saved in several "
            "files. Save the whole mesh as one, with Mesh.PartitionSplitMeshFiles = 0."
        )
    # Format 2.2 does not give the count, so its first file seems to be partition 1 of 1.
    if len(held) == 1 or len(held) < count:
        return (warning("some_partitions", held=len(held)),)
    empty = [(api.getParent(*part) if count else part)[1] for part in parts if part not in filled]
    return tuple(
        warning("surface_without_cells", surface=tag, part=name.title()) for tag in empty[:1]
    )


def curve_warnings(model: Model, mesh: WholeMesh) -> Findings:
    """The first curve of each kind that looks like a wall, but is none.

    Such a curve is in a physical group, crosses cells or encloses an area. In space they are
    surfaces.
    """
    if model.dimension != 2:
        return _surface_warnings(model, mesh) if model.dimension == 3 else ()
    ends, curves = _side_elements(model)
    if not len(curves):
        return ()
    chords, wall = model.points(ends)[..., :2], mesh.vertices[Boundary.outline(mesh).ends]
    is_off_wall = ~_lie_along(chords, wall)
    if not is_off_wall.any():
        return ()
    chords, curves = chords[is_off_wall], curves[is_off_wall]
    groups = model.api.model.getPhysicalGroupsForEntity
    is_tagged = np.isin(curves, [tag for tag in set(curves.tolist()) if len(groups(1, tag))])
    middles, slack = chords.mean(axis=1), _ROUNDING * length(chords[:, 1] - chords[:, 0])
    is_loose = KDTree(mesh.vertices[mesh.edges()].mean(axis=1)).query(middles)[0] > slack
    lines = shapely.union_all(shapely.linestrings(np.concatenate([wall, chords[is_loose]])))
    is_enclosed = shapely.dwithin(shapely.polygonize([lines]), shapely.points(middles), slack)
    loose = np.flatnonzero(is_loose & (is_tagged | is_enclosed))
    return (
        *(warning("loose_curve", curve=int(curves[n]), place=middles[n]) for n in loose[:1]),
        *(warning("inner_curve", curve=int(tag)) for tag in curves[is_tagged & ~is_loose][:1]),
    )


def _surface_warnings(model: Model, mesh: WholeMesh) -> Findings:
    ends, surfaces = _side_elements(model)
    if not len(surfaces):
        return ()
    corners = model.points(ends)
    middles, widths = corners.mean(axis=1), length(np.ptp(corners, axis=1))
    facets = mesh.corners[:, facet_corners(3)].mean(axis=2)

    def gaps(chosen: Array) -> Array:
        return KDTree(facets[chosen]).query(middles)[0] / widths

    is_loose = gaps(mesh.facets >= 0) > _ROUNDING
    is_off_wall = gaps(mesh.neighbours < 0) > _SAME_SURFACE
    groups = model.api.model.getPhysicalGroupsForEntity
    inner = [tag for tag in np.unique(surfaces[is_off_wall & ~is_loose]) if len(groups(2, tag))]
    loose = np.flatnonzero(is_loose & is_off_wall)
    # Half a quadrilateral is no facet if that was split along its other diagonal.
    loose = loose[~np.isin(surfaces[loose], surfaces[~is_loose])]
    loose = loose[locator_of(mesh).contains(middles[loose])] if len(loose) else loose
    return (
        *(warning("loose_surface", surface=int(surfaces[n]), place=middles[n]) for n in loose[:1]),
        *(warning("inner_surface", surface=int(tag)) for tag in inner[:1]),
    )


def _lie_along(edges: Array, wall: Array) -> Array:
    """Which of the edges (n, 2, 2) follow the wall's, though perhaps between other nodes."""
    middles, lines = shapely.points(edges.mean(axis=1)), shapely.linestrings(wall)
    nearest = lines[shapely.STRtree(lines).nearest(middles)]
    longer = np.maximum(length(edges[:, 1] - edges[:, 0]), shapely.length(nearest))
    return shapely.dwithin(nearest, middles, _SAME_CURVE * longer)


def _side_elements(model: Model) -> tuple[Array, Array]:
    """The first corners of the lines, or in space the faces, and the curve or surface of each.

    The seams between partitions are left out.
    """
    api, count = model.api.model, model.dimension
    ends, sides = [np.empty((0, count), np.uint64)], list[int]()
    for side in api.getEntities(count - 1):
        if api.getParent(*side)[0] != count:
            for tags, nodes in zip(*api.mesh.getElements(*side)[1:], strict=True):
                ends.append(nodes.reshape(len(tags), -1)[:, :count])
                sides += [side[1]] * len(tags)
    return np.concatenate(ends), np.array(sides)
