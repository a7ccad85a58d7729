"""The cell sizes that a problem asks for, judged on a trial mesh."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from fecirc.arrays import Array, length
from fecirc.case.physics import Physics
from fecirc.geometry.sampling import Samples
from fecirc.geometry.triangulation import Triangulation, lagrange_triangle
from fecirc.geometry.trimming import InitialReach

# V/D may change this much across a cell. Several times more gives false eigenvalues.
_RISE_PER_CELL = 7.0
# Sizes grow by at most this much per unit distance.
_GRADATION = 0.5
# What a polynomial may miss of a function in one cell, relative to the function's whole norm.
_DENSITY_MISFIT = 2e-4
_SHAPE_MISFIT = 1e-3
# A jump can never be fitted, so cells stop at this fraction of the function's own extent.
_FINEST_DETAIL = 1 / 25
# Nor can a jump or a pole of V along a line. Refinement stops when this many cells lie on it.
_MOST_ROUGH_CELLS = 500
# Beside a high saddle a mode falls as fast as ρs rises, and needs smaller cells than in a well.
_LEVEL = 0.7
# The share of the tolerance that the wall's shape may use up.
_WALL_SHARE = 0.5


@dataclass(frozen=True)
class Resolution:
    """What a mesh must resolve. `fineness` scales every size that is chosen automatically."""

    modes: int
    degree: int
    tolerance: float
    cutoff: float
    fineness: float = 1.0

    @property
    def cell_phase(self) -> float:
        """The k·h at which a wave's eigenvalue errs by a third of the tolerance.

        That error is (p!/(2p)!)² (kh)^2p / (2p + 1) for elements of degree p on a line.
        """
        p = self.degree
        constant = (math.factorial(p) / math.factorial(2 * p)) ** 2 / (2 * p + 1)
        return (self.tolerance / 3 / constant) ** (1 / (2 * p))


@dataclass(frozen=True, eq=False)
class SizeRequest:
    """Sizes for the next mesh at the vertices of the trial mesh, and whether that one will do."""

    sizes: Array
    is_met: bool
    cells: float


def request_sizes(
    samples: Samples, physics: Physics, resolution: Resolution, wall_errors: Array
) -> SizeRequest:
    """The smallest of the sizes that the modes, the potential, the data and the wall need."""
    mesh = samples.mesh
    reach = InitialReach.of(samples, physics)
    cutoff = reach.cutoff(resolution.cutoff)
    kept = samples.floors < cutoff
    # Weyl's law gives the wavenumber of the last mode.
    wavenumber = np.sqrt(4 * np.pi * (resolution.modes + 2) / mesh.areas[kept].sum())
    wave_size = resolution.cell_phase / wavenumber

    needs = [np.full(len(mesh), wave_size), _size_for_curvature(samples, resolution)]
    for values, misfit in _data(samples, physics, reach, kept):
        needs.append(_size_for_fit(samples, values, misfit, resolution.degree))
    wanted = np.where(kept, resolution.fineness * np.min(needs, axis=0), np.inf)
    wanted = np.minimum(wanted, _size_for_slope(samples, cutoff) * np.sqrt(resolution.fineness))
    stuck = _on_rough_lines(samples, wanted < mesh.sizes, kept)
    wanted[stuck] = mesh.sizes[stuck]
    wall_excess = wall_errors.sum() / (_WALL_SHARE * resolution.tolerance)
    if wall_excess > 1:
        wanted = np.minimum(wanted, _size_for_wall(mesh, wall_errors, wall_excess))

    # What a coarse cell sees is rough, so sizes change only so fast from one trial to the next.
    sizes = np.full(len(mesh.vertices), np.inf)
    np.minimum.at(sizes, mesh.cells, np.clip(wanted, mesh.sizes / 3, 1.5 * mesh.sizes)[:, None])
    corner_sizes = _sizes_at_corners(mesh, resolution, wave_size)
    corner_sizes[mesh.cells[samples.floors > cutoff / 2]] = np.inf
    sizes = _graded(mesh, np.minimum(sizes, corner_sizes))

    folded = mesh.folded_cells()
    sizes[mesh.cells[folded]] = np.minimum(sizes[mesh.cells[folded]], mesh.sizes[folded, None] / 2)
    wanted = np.minimum(wanted, 3 * corner_sizes[mesh.cells].min(axis=1))
    typical = np.sqrt(np.mean(mesh.sizes[kept] ** 2 / wanted[kept] ** 2))
    is_met = (mesh.sizes <= 1.5 * wanted).all() and typical <= 1.1 and not folded.any()
    is_met = is_met and wall_excess <= 1
    cells = np.sum(np.abs(mesh.areas) / (np.sqrt(3) / 4 * sizes[mesh.cells].mean(axis=1) ** 2))
    return SizeRequest(sizes, bool(is_met), float(cells))


def _size_for_wall(mesh: Triangulation, errors: Array, excess: float) -> Array:
    """A spline's knot in a cell errs by h³. Knots fall at random, so no cell at the wall grows."""
    at_wall = errors > 0
    aim = errors.sum() / excess / at_wall.sum() / 2
    factors = np.minimum(aim / np.where(at_wall, errors, aim), 1) ** (1 / 3)
    return np.where(at_wall, factors * mesh.sizes, np.inf)


def _size_for_slope(samples: Samples, cutoff: float) -> Array:
    """Above the cutoff, cells need only be too small to hide a well that dips below it."""
    allowed = _RISE_PER_CELL + 2 * np.maximum(samples.floors - cutoff, 0)
    sizes = samples.mesh.sizes * allowed / np.maximum(np.ptp(samples.heights, axis=1), 1e-12)
    # A cell that falls all the way to one of its corners hides none, however steep it is.
    lowest = samples.reference[samples.heights.argmin(axis=1)]
    at_corner = (lowest.max(axis=1) > 0.99) | (lowest.sum(axis=1) < 0.01)
    return np.where(at_corner & (samples.floors > 3 * cutoff), np.inf, sizes)


def _on_rough_lines(samples: Samples, too_large: Array, kept: Array) -> Array:
    """Which cells lie on a line where V stays rough, although they are already many and small."""
    areas = samples.mesh.areas
    rough = too_large & (samples.misfits(samples.heights) > 0.03 * np.ptp(samples.heights, axis=1))
    is_thin = areas[rough].sum() < 0.05 * areas[kept].sum()
    return rough & (rough.sum() > _MOST_ROUGH_CELLS) & is_thin


def _size_for_curvature(samples: Samples, resolution: Resolution) -> Array:
    """Modes vary over the width 1/√|∇²V/D| of a well or a barrier, and matter less high up."""
    plane = np.concatenate([np.ones_like(samples.points[..., :1]), _centred(samples)], axis=-1)
    heights = (samples.heights - samples.floors[:, None])[..., None]
    across = plane.transpose(0, 2, 1)
    bend = heights - plane @ np.linalg.solve(across @ plane + 1e-12 * np.eye(3), across @ heights)
    widths_across = np.sqrt(np.maximum(6 * np.ptp(bend[..., 0], axis=1), 1e-24))
    # A saddle or a well holds modes of its own at any height, so there height counts from it.
    above_level = (np.ptp(heights[..., 0], axis=1) / widths_across) ** 2 / 2
    near_level = (
        _LEVEL + np.minimum(above_level / 8, 1e3) ** 2 + np.maximum(25 - samples.floors, 0) / 8
    )
    allowed = 0.52 * resolution.cell_phase * np.minimum(1 + samples.floors / 26, near_level)
    return samples.mesh.sizes * allowed / widths_across


def _centred(samples: Samples) -> Array:
    offsets = samples.points - samples.points.mean(axis=1, keepdims=True)
    return offsets / samples.mesh.sizes[:, None, None]


def _data(
    samples: Samples, physics: Physics, reach: InitialReach, kept: Array
) -> Iterator[tuple[Array, float]]:
    """The given functions, scaled so that their plain L² norm is the one that matters."""
    points, rho_s = samples.points, samples.rho_s
    root = np.sqrt(rho_s) * kept[:, None]
    for part in physics.initial:
        density = samples.normalised(samples.profile(part))
        yield density, _DENSITY_MISFIT
        if reach.is_usable:
            yield density / rho_s * root, _DENSITY_MISFIT
    for alpha in physics.alphas:
        slopes = np.nan_to_num(
            np.moveaxis(alpha.gradient(points), -1, 0) * root, posinf=0, neginf=0
        )
        peaks = np.abs(slopes).max(axis=(1, 2))
        for slope, peak in zip(slopes, peaks, strict=True):
            if peak:  # a weak component, which may be mere noise, counts for less
                yield slope, _SHAPE_MISFIT * max(peaks.max() / peak / 2, 1)
    if physics.wanted_rotation:
        yield physics.wanted_rotation(points, rho_s) * kept[:, None], _SHAPE_MISFIT
    if physics.stream:
        yield samples.rotation(physics.stream, kept), _SHAPE_MISFIT


def _size_for_fit(samples: Samples, values: Array, misfit: float, degree: int) -> Array:
    """The sizes at which polynomials fit `values`; their misfit in a cell falls as h^(p + 2)."""
    values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    if not values.any():
        return np.full(len(values), np.inf)
    values = values / np.abs(values).max()
    basis = np.linalg.qr(lagrange_triangle(degree).tabulate(0, samples.reference)[0, :, :, 0])[0]
    remainder = values - values @ basis @ basis.T
    square_norm = np.sum(samples.weights * values**2)
    found = np.sqrt(np.sum(samples.weights * remainder**2, axis=1) / square_norm)
    extent = square_norm / np.sqrt(np.sum(samples.weights * values**4))
    sizes = samples.mesh.sizes * (misfit / np.maximum(found, 1e-30)) ** (1 / (degree + 2))
    return np.maximum(sizes, _FINEST_DETAIL * extent)


def _sizes_at_corners(mesh: Triangulation, resolution: Resolution, wave_size: float) -> Array:
    """At a corner of angle θ a mode goes as r^ν, ν = π/θ, and its eigenvalue errs by h^2ν."""
    on_wall = mesh.sides[mesh.wall][:, 0]
    exponents = np.pi / mesh.angles()[on_wall]
    exponents = np.minimum(exponents, resolution.degree + 1)
    strengths = np.sin(np.pi * exponents) ** 2 * float(resolution.degree) ** (-4 * exponents)
    allowed = 0.1 * resolution.tolerance * resolution.fineness ** (2 * resolution.degree)
    shrinking = (allowed / np.maximum(strengths, 1e-100)) ** (1 / (2 * exponents))
    sizes = np.full(len(mesh.vertices), np.inf)
    sizes[on_wall] = wave_size * np.maximum(shrinking, 1e-6)
    return sizes


def _graded(mesh: Triangulation, sizes: Array) -> Array:
    """min over y of (size at y + gradation × distance to y), as shortest paths from one source."""
    count = len(sizes)
    start, end = np.unique(np.sort(mesh.sides.reshape(-1, 2), axis=1), axis=0).T
    growth = _GRADATION * length(mesh.vertices[start] - mesh.vertices[end])
    links = (np.append(start, np.full(count, count)), np.append(end, np.arange(count)))
    graph = scipy.sparse.csr_array((np.append(growth, sizes), links), shape=(count + 1, count + 1))
    return dijkstra(graph, directed=False, indices=count)[:count]
