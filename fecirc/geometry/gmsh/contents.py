"""Points out what a gmsh file says, but its cells alone do not show."""

import re

import numpy as np
import shapely
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.errors import InputError
from fecirc.findings import Findings, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.whole_mesh import WholeMesh

# Two meshes of one curve lie closer than this share of an edge's length.
_SAME_CURVE = 0.1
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
    kind = "Partition surface" if count else "Discrete surface"
    surfaces = [tag for _, tag in api.getEntities(2) if api.getType(2, tag) == kind]
    filled = {tag for tag in surfaces if len(api.mesh.getElementTypes(2, tag))}
    held = {int(number) for tag in filled for number in api.getPartitions(2, tag)}
    if len(held) == 1 < count:
        raise InputError(
            f"{model.key}: it holds only partition {min(held)} of a mesh that was saved in several "
            "files. Save the whole mesh as one, with Mesh.PartitionSplitMeshFiles = 0."
        )
    # Format 2.2 does not give the count, so its first file seems to be partition 1 of 1.
    if len(held) == 1 or len(held) < count:
        return (warning("some_partitions", held=len(held)),)
    empty = [api.getParent(2, tag)[1] if count else tag for tag in surfaces if tag not in filled]
    return tuple(warning("surface_without_cells", surface=tag) for tag in empty[:1])


def curve_warnings(model: Model, mesh: WholeMesh) -> Findings:
    """The first curve of each kind that looks like a wall, but is none.

    Such a curve is in a physical group, crosses cells or encloses an area.
    """
    ends, curves = _line_elements(model)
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


def _lie_along(edges: Array, wall: Array) -> Array:
    """Which of the edges (n, 2, 2) follow the wall's, though perhaps between other nodes."""
    middles, lines = shapely.points(edges.mean(axis=1)), shapely.linestrings(wall)
    nearest = lines[shapely.STRtree(lines).nearest(middles)]
    longer = np.maximum(length(edges[:, 1] - edges[:, 0]), shapely.length(nearest))
    return shapely.dwithin(nearest, middles, _SAME_CURVE * longer)


def _line_elements(model: Model) -> tuple[Array, Array]:
    """The end nodes (lines, 2) and the curve of each, leaving out the seams between partitions."""
    api = model.api.model
    ends, curves = [np.empty((0, 2), np.uint64)], list[int]()
    for _, curve in api.getEntities(1):
        if api.getParent(1, curve)[0] != 2:
            for tags, nodes in zip(*api.mesh.getElements(1, curve)[1:], strict=True):
                ends.append(nodes.reshape(len(tags), -1)[:, :2])
                curves += [curve] * len(tags)
    return np.concatenate(ends), np.array(curves)
