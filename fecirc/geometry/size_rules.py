"""The size of cell that each feature of a problem needs, judged on a trial mesh.

The rules only give a first mesh. The eigenvalues' error estimate then refines it if need be.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.narrow import unseen_features
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.simplex import barycentric, reference_corners, towards_middle
from fecirc.geometry.thrift import thrift
from fecirc.geometry.trimming import InitialReach
from fecirc.geometry.waves import wave_tensors, weyl_wavenumber
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Problem, Resolution, SizeMap, determinant, inverse

# At the bottom of a well of width σ, modes vary like a wave with k = 1/(this σ).
WELL_WAVE = 0.52
# Beside a level place above this height a mode falls as fast as ρs rises, and cells shrink to
# this share. The allowance fades within the third figure's height, downwards and sideways.
_HIGH_LEVEL, _LEVEL_SHARE, _LEVEL_RANGE = 25.0, 0.7, 8.0
# With each such height V/D may be e times rougher.
_ROUGHER_HEIGHT = 3.0
# Where μ vanishes waves may shorten without end. Cells follow them to this share of their size.
_SHORTEST_WAVE = 0.02
# What a polynomial may miss of a field in one cell, relative to the field's whole norm.
_DENSITY_MISFIT, _SHAPE_MISFIT, _MOBILITY_MISFIT = 2e-4, 1e-3, 2e-4
# A jump can never be fitted, so cells stop at this fraction of the field's own extent.
_FINEST_DETAIL = 1 / 25
# For μ that extent is the domain's, of which a layer at a wall is a small part.
_FINEST_LAYER = 1 / 150
# What is wanted of a cell's size, while its samples miss a feature of unknown width.
_SEARCHING_SHARE = 0.25
# The share of the tolerance that one corner may use up.
_CORNER_SHARE = 0.1


def for_last_mode(samples: Samples, kept: Array, resolution: Resolution) -> Array:
    """For its shortest wave in each cell."""
    mesh, modes = samples.mesh, resolution.modes
    phase = thrift(mesh.dimension).wave_share * _phase_per_cell(resolution)
    plain = np.full(len(mesh), phase / weyl_wavenumber(mesh, mesh.volumes * kept, modes))
    if samples.stationary.process.mobility.is_unit and not mesh.is_stretched:
        return plain
    back = inverse(mesh.stretch)
    tensors = back @ wave_tensors(samples, np.abs(mesh.volumes) * kept, modes) @ back.T
    return np.maximum(phase / np.sqrt(np.linalg.eigvalsh(tensors)[:, -1]), _SHORTEST_WAVE * plain)


def for_slope(samples: Samples, cutoff: float) -> Array:
    """Above the cutoff, cells need only be too small to hide a well that dips below it."""
    allowed = thrift(samples.mesh.dimension).rise_per_cell + 2 * np.maximum(
        samples.floors - cutoff, 0
    )
    sizes = samples.mesh.sizes * allowed / np.maximum(np.ptp(samples.heights, axis=1), 1e-12)
    # Far up, a cell that falls all the way to one of its corners hides none, however steep it is.
    at_corner = barycentric(samples.reference[samples.heights.argmin(axis=1)]).max(axis=1) > 0.99
    # No size would do on the way up to a pole. There `for_unseen` must find the wells.
    is_free = at_corner | samples.poles.any()
    return np.where(is_free & (samples.floors > 3 * cutoff), np.inf, sizes)


def for_curvature(samples: Samples, resolution: Resolution) -> Array:
    """Modes vary over the width σ = 1/√|∇²V/D| of a well or a barrier."""
    heights = samples.heights - samples.floors[:, None]
    # A parabola leaves its best plane by about (size/σ)²/6, across a cell.
    widths_across = np.sqrt(np.maximum(6 * np.ptp(_bend(samples, heights), axis=1), 1e-24))
    above_level = (np.ptp(heights, axis=1) / widths_across) ** 2 / 2
    near_level = (
        _LEVEL_SHARE
        + np.minimum(above_level / _LEVEL_RANGE, 1e3) ** 2
        + np.maximum(_HIGH_LEVEL - samples.floors, 0) / _LEVEL_RANGE
    )
    habits = thrift(samples.mesh.dimension)
    growth = (samples.floors / habits.doubling_height) ** habits.growth_power
    leniency = np.minimum(1 + growth, near_level)
    sizes = samples.mesh.sizes * WELL_WAVE * _phase_per_cell(resolution) * leniency / widths_across
    sizes *= habits.well_allowance
    return np.where(
        samples.at_light_poles, np.maximum(sizes, samples.mesh.sizes / resolution.fineness), sizes
    )


def for_roughness(samples: Samples) -> Array:
    """The quadrature must follow ρs, the more closely the more mass there is."""
    if (at_bottom := thrift(samples.mesh.dimension).roughness) == np.inf:
        return np.full(len(samples.mesh), np.inf)
    allowed: Array = at_bottom * np.exp(np.minimum(samples.floors / _ROUGHER_HEIGHT, 100))
    sizes = samples.mesh.sizes * np.sqrt(allowed / (samples.roughness(samples.heights) + 1e-12))
    return np.where(samples.at_light_poles, np.inf, sizes)


def for_unseen(samples: Samples, problem: Problem, cutoff: float, cells: Array) -> Array:
    """Of `cells`, one that hides a narrow feature from its samples shrinks as fast as it may."""
    sizes = np.full(len(samples.mesh), np.inf)
    for unseen in unseen_features(samples, problem.initial, cutoff, cells):
        sizes[unseen.cells] = _SEARCHING_SHARE * samples.mesh.sizes[unseen.cells]
    return sizes


def for_fields(
    samples: Samples, problem: Problem, reach: InitialReach, kept: Array, degree: int
) -> Iterator[Array]:
    """The sizes for each given field, which is scaled so that its plain L² norm is what matters."""
    root = np.sqrt(samples.weight) * kept[:, None]
    for part in problem.initial:
        density = samples.density(part)
        yield _for_fit(samples, density, _DENSITY_MISFIT, degree)
        if reach.is_usable:
            yield _for_fit(samples, density / samples.weight * root, _DENSITY_MISFIT, degree)
    # Where the density leaves ρs, the refinement along its path sees to the shapes.
    root = np.sqrt(samples.rho_s) * kept[:, None]
    if not (mobility := problem.process.mobility).is_unit:
        # A mode's gradient goes as 1/μ, and has one degree less. Only relative changes count.
        logs = np.log(determinant(mobility.checked(samples.points))) / samples.mesh.dimension
        relative = 1 + logs.mean(axis=1, keepdims=True) - logs
        scales = np.sqrt(np.mean(root**2, axis=1, keepdims=True))
        yield _for_fit(
            samples, scales * relative, _MOBILITY_MISFIT, max(degree - 1, 1), _FINEST_LAYER
        )
    for alpha in problem.alphas:
        gradients = alpha.gradient(samples.points)
        slopes = _finite_or_zero(
            np.moveaxis(gradients @ inverse(samples.mesh.stretch).T, -1, 0) * root
        )
        peaks = np.abs(slopes).max(axis=(1, 2))
        for slope, peak in zip(slopes[peaks > 0], peaks[peaks > 0], strict=True):
            # A weak component, which may be mere noise, counts for less.
            yield _for_fit(samples, slope, _SHAPE_MISFIT * max(peaks.max() / peak / 2, 1), degree)
    if problem.wanted_rotation:
        wanted = problem.wanted_rotation(samples.points, samples.rho_s)
        yield _for_fit(samples, wanted * kept[:, None], _SHAPE_MISFIT, degree)
    if problem.circulation:
        target = samples.target_rotation(problem.circulation, kept)
        yield _for_fit(samples, target, _SHAPE_MISFIT, degree)


def from_map(mesh: WholeMesh, wish: SizeMap) -> Array:
    """The size at each cell's nearest point, or less if it is itself nearest to a finer one."""
    centres, points = mesh.corners.mean(axis=1) @ mesh.stretch, wish.points @ mesh.stretch
    sizes = wish.sizes[KDTree(points).query(centres)[1]]
    np.minimum.at(sizes, KDTree(centres).query(points)[1], wish.sizes)
    return sizes


def for_wall(mesh: WholeMesh, errors: Array, allowed: float) -> Array:
    """A spline's knots fall at random, so no cell at the wall grows."""
    at_wall = errors > 0
    aim = allowed / at_wall.sum() / 2
    ratios = np.minimum(aim / np.where(at_wall, errors, aim), 1)
    factors = ratios ** (1 / thrift(mesh.dimension).wall_power)
    return np.where(at_wall, factors * mesh.sizes, np.inf)


def for_corners(samples: Samples, resolution: Resolution, wave_sizes: Array) -> Array:
    """Sizes by vertex. At an angle θ a mode goes as r^ν, ν = π/θ, and its rate errs by h^2ν.

    θ is measured in the coordinates that make the mobility there a number.
    """
    mesh, mobility = samples.mesh, samples.stationary.process.mobility
    wall, degree = Boundary.of(mesh), resolution.degree
    beside = np.empty((mesh.sites.max() + 1, mesh.dimension))
    beside[mesh.sites[mesh.cells]] = mesh.map(
        towards_middle(reference_corners(mesh.dimension), INSET)
    )
    angles = wall.angles(np.linalg.cholesky(inverse(mobility.checked(beside))))
    # A ridge starts at a vertex. In the plane it is no more than that, and each is listed twice.
    ridges = slice(None if mesh.dimension == 3 else 1)
    exponents = np.minimum(np.pi / angles[:, ridges], degree + 1)
    strengths = np.sin(np.pi * exponents) ** 2 * float(degree) ** (-4 * exponents)
    allowed = _CORNER_SHARE * resolution.tolerance * resolution.fineness ** (2 * degree)
    shrinking = (allowed / np.maximum(strengths, 1e-100)) ** (1 / (2 * exponents))
    sizes = np.full(len(mesh.vertices), np.inf)
    factors = np.maximum(shrinking, thrift(mesh.dimension).finest_corner)
    np.minimum.at(sizes, wall.ends[:, ridges], wave_sizes[wall.cells, None] * factors)
    return sizes


def _phase_per_cell(resolution: Resolution) -> float:
    """The k·h at which a wave's eigenvalue errs by a third of the tolerance.

    That error is (p!/(2p)!)² (kh)^2p / (2p + 1) for elements of degree p on a line.
    """
    p = resolution.degree
    constant = (math.factorial(p) / math.factorial(2 * p)) ** 2 / (2 * p + 1)
    return (resolution.tolerance / 3 / constant) ** (1 / (2 * p))


def _bend(samples: Samples, values: Array) -> Array:
    """What the best plane in each cell leaves of `values`."""
    offsets = (samples.points - samples.points.mean(axis=1, keepdims=True)) @ samples.mesh.stretch
    plane = np.insert(offsets / samples.mesh.sizes[:, None, None], 0, 1, axis=-1)
    normal = plane.mT @ plane + 1e-12 * np.eye(plane.shape[-1])
    return values - (plane @ np.linalg.solve(normal, plane.mT @ values[..., None]))[..., 0]


def _for_fit(
    samples: Samples, values: Array, misfit: float, degree: int, finest: float = _FINEST_DETAIL
) -> Array:
    """The sizes at which polynomials fit `values`. A cell's misfit falls as h^(p + 1 + d/2).

    The components of a rotation come first.
    """
    values, dimension = _finite_or_zero(values), samples.mesh.dimension
    if not values.any():
        return np.full(len(samples.mesh), np.inf)
    values = values.reshape(-1, *samples.dx.shape) / np.abs(values).max()
    squares = np.sum(values**2, axis=0)
    square_norm = np.sum(samples.dx * squares)
    missed = np.sum(samples.dx * samples.beyond_degree(values, degree) ** 2, axis=(0, 2))
    shares = np.maximum(np.sqrt(missed / square_norm), 1e-30)
    factors = (misfit / shares) ** (1 / (degree + 1 + dimension / 2))
    extent = (square_norm**2 / np.sum(samples.dx * squares**2)) ** (1 / dimension)
    return np.maximum(samples.mesh.sizes * factors, finest * extent)


def _finite_or_zero(values: Array) -> Array:
    return np.nan_to_num(values, nan=0, posinf=0, neginf=0)
