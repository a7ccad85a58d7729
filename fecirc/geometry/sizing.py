"""The cell sizes for the next mesh: the smallest that any rule in `size_rules` asks for."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from fecirc.arrays import Array
from fecirc.geometry import size_rules as rules
from fecirc.geometry.sampling import Samples
from fecirc.geometry.trimming import InitialReach
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Problem, Resolution

# What a coarse cell sees is rough, so from one trial to the next sizes change by these at most.
_MOST_SHRINKING, _MOST_GROWTH = 3.0, 1.5
# Sizes grow by at most this much per unit distance.
_GRADATION = 0.5
# gmsh scatters the sizes. A mesh will do if they exceed the wanted ones by these factors at most:
# in the root mean square, in any one cell, and in a cell at a corner.
_TYPICAL_EXCESS, _WORST_EXCESS, _CORNER_EXCESS = 1.1, 1.5, 3.0
# With a floor in the norm, the weight is level above this height, whatever the slope of V.
_FLOORED_DEPTH = 8.0
# The share of the tolerance that the wall's shape may use up.
_WALL_SHARE = 0.5
# A jump or a pole of V along a line is never resolved. Refinement stops there once so many cells,
# on less than this share of the domain, miss more than that share of V's rise across them.
_MOST_ROUGH_CELLS, _THIN_SHARE, _ROUGH_SHARE = 500, 0.05, 0.03


@dataclass(frozen=True, eq=False)
class SizeRequest:
    """Sizes at the trial mesh's vertices, the cells they give, and whether the trial will do."""

    sizes: Array
    cells: float
    is_met: bool


def request_sizes(
    samples: Samples, problem: Problem, resolution: Resolution, wall_errors: Array
) -> SizeRequest:
    """Judges the trial mesh. `wall_errors` are its cells' shares of the wall's error."""
    mesh, reach = samples.mesh, InitialReach.of(samples, problem.initial)
    cutoff = reach.raised(resolution.cutoff)
    kept = samples.floors < cutoff
    wave_sizes = rules.for_last_mode(samples, kept, resolution)
    needs = [
        wave_sizes,
        rules.for_curvature(samples, resolution),
        *rules.for_fields(samples, problem, reach, kept, resolution.degree),
    ]
    wanted = np.where(kept, resolution.fineness * np.min(needs, axis=0), np.inf)
    for_slope = rules.for_slope(samples, _FLOORED_DEPTH if problem.floor else cutoff)
    wanted = np.minimum(wanted, for_slope * np.sqrt(resolution.fineness))
    may_stay = mesh.sizes <= _WORST_EXCESS * wanted  # the others are searched once they are split
    wanted = np.minimum(wanted, rules.for_unseen(samples, problem, cutoff, may_stay))
    if resolution.sizes:
        wanted = np.minimum(wanted, np.where(kept, rules.from_map(mesh, resolution.sizes), np.inf))
    wanted = np.where(_on_rough_lines(samples, wanted < mesh.sizes, kept), mesh.sizes, wanted)
    allowed_wall_error = _WALL_SHARE * resolution.tolerance
    follows_wall = wall_errors.sum() <= allowed_wall_error
    if not follows_wall:
        wanted = np.minimum(wanted, rules.for_wall(mesh, wall_errors, allowed_wall_error))
    at_corners = rules.for_corners(samples, resolution, wave_sizes)
    at_corners[mesh.cells[samples.floors > cutoff / 2]] = np.inf  # no weight so high up

    sizes, folded = _apart(mesh, at_corners), mesh.folded_cells()
    step = np.clip(wanted, mesh.sizes / _MOST_SHRINKING, _MOST_GROWTH * mesh.sizes)
    np.minimum.at(sizes, mesh.cells, step[:, None])
    sizes = _graded(mesh, sizes)
    sizes[mesh.cells[folded]] = np.minimum(sizes[mesh.cells[folded]], mesh.sizes[folded, None] / 2)
    each = regular_volume(sizes[mesh.cells].mean(axis=1), mesh.dimension)
    cells = np.sum(np.abs(mesh.volumes) / each)

    excess = mesh.sizes / np.minimum(wanted, _CORNER_EXCESS * at_corners[mesh.cells].min(axis=1))
    is_fine = excess.max() <= _WORST_EXCESS and np.mean(excess[kept] ** 2) <= _TYPICAL_EXCESS**2
    return SizeRequest(sizes, float(cells), bool(is_fine and follows_wall and not folded.any()))


def regular_volume(size: float | Array, dimension: int) -> Array:
    """Of a cell whose edges all have this length."""
    at_unit_size = np.sqrt((dimension + 1) / 2**dimension) / math.factorial(dimension)
    return at_unit_size * np.power(size, dimension)


def _on_rough_lines(samples: Samples, too_large: Array, kept: Array) -> Array:
    """Which cells lie on a line where V stays rough, although they are already many and small."""
    volumes, rises = samples.mesh.volumes, np.ptp(samples.heights, axis=1)
    rough = too_large & (samples.roughness(samples.heights) > _ROUGH_SHARE * rises)
    is_thin = volumes[rough].sum() < _THIN_SHARE * volumes[kept].sum()
    return rough & (rough.sum() > _MOST_ROUGH_CELLS) & is_thin


def _apart(mesh: WholeMesh, sizes: Array) -> Array:
    """Sizes are interpolated, so an edge between two sharp corners is only split, for now."""
    ends = mesh.edges()
    split = mesh.lengths(np.diff(mesh.vertices[ends], axis=1)[:, 0]) / _MOST_SHRINKING
    is_tiny, raised = sizes[ends].max(axis=1) < split / _MOST_SHRINKING, sizes.copy()
    np.maximum.at(raised, ends[is_tiny], split[is_tiny, None])
    return raised


def _graded(mesh: WholeMesh, sizes: Array) -> Array:
    """min over y of (size at y + gradation × distance to y), as shortest paths from one source."""
    count, edges = len(sizes), mesh.edges()
    growth = _GRADATION * mesh.lengths(np.diff(mesh.vertices[edges], axis=1)[:, 0])
    start, end = np.concatenate([edges, copies := mesh.vertex_copies]).T
    growth = np.append(growth, np.zeros(len(copies)))
    links = (np.append(start, np.full(count, count)), np.append(end, np.arange(count)))
    graph = scipy.sparse.csr_array((np.append(growth, sizes), links), shape=(count + 1, count + 1))
    return dijkstra(graph, directed=False, indices=count)[:count]
