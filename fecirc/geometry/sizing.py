"""The cell sizes for the next mesh: the smallest that any rule in `size_rules` asks for."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from fecirc.arrays import Array
from fecirc.geometry import size_rules as rules
from fecirc.geometry.sampling import Samples
from fecirc.geometry.thrift import thrift
from fecirc.geometry.trimming import InitialReach
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Problem, Resolution

# The budget of unknowns is at least so many for each mode.
_BUDGET_PER_MODE = 500
# What a coarse cell sees is rough, so from one trial to the next sizes change by these at most.
_MOST_SHRINKING, _MOST_GROWTH = 3.0, 1.5
# A cell at a corner may exceed its wanted size by this factor, and an outlier by that one.
_CORNER_EXCESS, _OUTLIER_EXCESS = 3.0, 3.5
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


@dataclass(frozen=True, eq=False)
class _Wishes:
    """The size `wanted` of each trial cell, and two of the reasons for it."""

    wanted: Array
    strict: Array  # for what no outlier may miss
    from_estimate: Array
    at_corners: Array  # by vertex
    kept: Array


def request_sizes(
    samples: Samples, problem: Problem, resolution: Resolution, wall_errors: Array
) -> SizeRequest:
    """Judges the trial mesh. `wall_errors` are its cells' shares of the wall's error."""
    mesh, wishes = samples.mesh, _wishes(samples, problem, resolution)
    allowed_wall_error = _WALL_SHARE * resolution.tolerance
    if not (follows_wall := wall_errors.sum() <= allowed_wall_error):
        for_wall = rules.for_wall(mesh, wall_errors, allowed_wall_error)
        wishes = replace(wishes, wanted=np.minimum(wishes.wanted, for_wall))
    sizes = np.minimum(_apart(mesh, wishes.at_corners), _at_vertices(mesh, wishes.wanted))
    sizes, folded = _graded(mesh, sizes), mesh.folded_cells()
    sizes[mesh.cells[folded]] = np.minimum(sizes[mesh.cells[folded]], mesh.sizes[folded, None] / 2)
    counts = np.abs(mesh.volumes) / regular_volume(sizes[mesh.cells].mean(axis=1), mesh.dimension)
    # In space gmsh costs little beside the solver, which never sees the cells that are left out.
    cells = counts[wishes.kept].sum() if mesh.dimension == 3 else counts.sum()
    is_met = follows_wall and _is_fine(mesh, wishes, resolution.degree) and not folded.any()
    return SizeRequest(sizes / thrift(mesh.dimension).delivered, float(cells), bool(is_met))


def _wishes(samples: Samples, problem: Problem, resolution: Resolution) -> _Wishes:
    mesh, reach = samples.mesh, InitialReach.of(samples, problem.initial)
    cutoff = reach.raised(resolution.cutoff)
    kept, degree, fineness = samples.floors < cutoff, resolution.degree, resolution.fineness
    wave_sizes = rules.for_last_mode(samples, kept, resolution)
    for_modes = np.minimum(wave_sizes, rules.for_curvature(samples, resolution))
    for_fields = np.min(
        [rules.for_roughness(samples), *rules.for_fields(samples, problem, reach, kept, degree)], 0
    )
    for_slope = rules.for_slope(samples, _FLOORED_DEPTH if problem.floor else cutoff)
    strict = np.minimum(np.where(kept, fineness * for_fields, np.inf), for_slope * fineness**0.5)
    wanted = np.minimum(strict, np.where(kept, fineness * for_modes, np.inf))
    # The other cells are searched once they are split.
    may_stay = mesh.sizes <= thrift(mesh.dimension).worst_excess * wanted
    wanted = np.minimum(wanted, rules.for_unseen(samples, problem, cutoff, may_stay))
    from_estimate = np.full(len(mesh), np.inf)
    if resolution.sizes:
        from_estimate[kept] = rules.from_map(mesh, resolution.sizes)[kept]
    wanted = np.minimum(wanted, from_estimate)
    wanted = np.where(_on_rough_lines(samples, wanted < mesh.sizes, kept), mesh.sizes, wanted)
    at_corners = rules.for_corners(samples, resolution, wave_sizes)
    at_corners[mesh.cells[samples.floors > cutoff / 2]] = np.inf  # no weight so high up
    return _Wishes(wanted, strict, from_estimate, at_corners, kept)


def _is_fine(mesh: WholeMesh, wishes: _Wishes, degree: int) -> bool:
    """Whether the cells exceed their wanted sizes by no more than gmsh's scatter."""
    habits, at_corners = thrift(mesh.dimension), wishes.at_corners[mesh.cells].min(axis=1)
    excess = mesh.sizes / np.minimum(wishes.wanted, _CORNER_EXCESS * at_corners)
    is_outlier = excess > habits.worst_excess
    is_inexcusable = wishes.kept & (mesh.sizes > habits.worst_excess * wishes.strict)
    estimated = excess[np.isfinite(wishes.wanted) & (wishes.wanted == wishes.from_estimate)]
    return bool(
        np.mean(excess[wishes.kept] ** 2) <= habits.typical_excess**2
        and is_outlier.mean() <= habits.outliers
        and excess.max() <= _OUTLIER_EXCESS
        and not (is_outlier & is_inexcusable).any()
        and np.sum((estimated / habits.estimated_excess) ** (2 * degree)) <= len(estimated)
    )


def most_cells(resolution: Resolution, dimension: int) -> float:
    """Of an automatic mesh."""
    unknowns = max(thrift(dimension).budget, _BUDGET_PER_MODE * resolution.modes)
    return unknowns * math.factorial(dimension) / resolution.degree**dimension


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


def _at_vertices(mesh: WholeMesh, wanted: Array) -> Array:
    """The least of the sizes that the cells around each vertex take next.

    In space that is the least of some twenty scattered guesses, which would triple the cells. So
    there it is their mean, but for the cells that are far too large.
    """
    sizes = np.clip(wanted, mesh.sizes / _MOST_SHRINKING, _MOST_GROWTH * mesh.sizes)
    least = np.full(len(mesh.vertices), np.inf)
    if mesh.dimension == 3:
        densities = np.bincount(mesh.cells.ravel(), np.repeat(sizes**-3, 4))
        least = (densities / np.bincount(mesh.cells.ravel())) ** (-1 / 3)
        sizes = np.where(mesh.sizes > thrift(3).worst_excess * wanted, sizes, np.inf)
    np.minimum.at(least, mesh.cells, sizes[:, None])
    return least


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
    growth = thrift(mesh.dimension).gradation * mesh.lengths(
        np.diff(mesh.vertices[edges], axis=1)[:, 0]
    )
    start, end = np.concatenate([edges, copies := mesh.vertex_copies]).T
    growth = np.append(growth, np.zeros(len(copies)))
    links = (np.append(start, np.full(count, count)), np.append(end, np.arange(count)))
    graph = scipy.sparse.csr_array((np.append(growth, sizes), links), shape=(count + 1, count + 1))
    return dijkstra(graph, directed=False, indices=count)[:count]
