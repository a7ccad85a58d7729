"""Points out what a gmsh file says, but its cells alone do not show."""

import re
from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.errors import InputError
from fecirc.findings import Finding, Findings, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.whole_mesh import WholeMesh

# Two meshes of one curve lie closer than this share of an edge's length.
_SAME_CURVE = 0.1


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
    """The first curve of each kind that looks like a wall, but is none."""
    return tuple({found.kind: found for found in reversed([*_false_walls(model, mesh)])}.values())


def _false_walls(model: Model, mesh: WholeMesh) -> Iterator[Finding]:
    """Curves off the wall that are in a physical group, or that cross cells."""
    api = model.api.model
    ends, curves = _line_elements(model)
    if not len(curves):
        return
    chords = model.points(ends)[..., :2]
    middles, lengths = chords.mean(axis=1), length(chords[:, 1] - chords[:, 0])
    edges = mesh.vertices[mesh.edges()]
    is_loose = KDTree(edges.mean(axis=1)).query(middles)[0] > 1e-6 * lengths
    wall = shapely.linestrings(mesh.vertices[Boundary.of(mesh).ends])
    nearest = wall[shapely.STRtree(wall).nearest(shapely.points(middles))]
    reach = _SAME_CURVE * np.maximum(lengths, shapely.length(nearest))
    is_off_wall = shapely.distance(nearest, shapely.points(middles)) > reach
    is_inside = shapely.contains_xy(shapely.build_area(shapely.multilinestrings(wall)), middles)
    for curve in np.unique(curves[is_off_wall]).tolist():
        is_tagged = len(api.getPhysicalGroupsForEntity(1, curve)) > 0
        loose = (curves == curve) & is_off_wall & is_loose
        if (places := middles[loose & (is_inside | is_tagged)]).size:
            yield warning("loose_curve", curve=curve, place=places[0])
        elif is_tagged:
            yield warning("inner_curve", curve=curve)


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
