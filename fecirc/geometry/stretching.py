"""Chooses the linear map, the *stretch* S, under which the cells of a mesh are to look regular.

Each feature of a problem varies with wave vectors k of its own. Cells are fewest if they are round
in the metric S Sᵀ ∝ ∫ Σ k kᵀ. For the slow modes k kᵀ ∝ μ⁻¹: they vary fastest along slow axes.
"""

import numpy as np
from scipy.spatial import ConvexHull

from fecirc.arrays import Array
from fecirc.geometry.sampling import Samples
from fecirc.geometry.seams import extents
from fecirc.geometry.size_rules import WELL_WAVE
from fecirc.geometry.waves import wave_tensors
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import DensityPart, Problem, Resolution, determinant, inverse

# Without a matrix for μ, only a convex domain that is this slender is stretched. Round the holes
# and the inward corners of any other, modes vary alike in all directions.
SLENDER, _CONVEX = 4.0, 0.98
# A lesser ratio between the axes of a cell is not worth having: with such a matrix, and without.
_WORTHWHILE = {True: 1.3, False: 3.0}
# The features below this height count. It is not the cutoff, since a stretch that stays the same
# lets one mesh pass its sizes on to the next.
_HEIGHT = 40.0
# Against the slope of V/D, and that of a density whose peak is 1, cells resolve waves with about
# these multiples as k.
_SLOPE_WAVE, _CLOUD_WAVE = 0.25, 8.0
_STEP = 1e-6  # of a finite difference, against the extent


def choose_stretch(trial: WholeMesh, problem: Problem, resolution: Resolution) -> Array | None:
    """A matrix of determinant 1, judged on a coarse mesh. None if that mesh's own will do."""
    is_matrix = problem.process.mobility.is_matrix
    if trial.dimension == 1 or not (is_matrix or _is_convex(trial)):
        return None
    samples = Samples.of(trial, problem.process)
    low = samples.heights < _HEIGHT
    volumes = (samples.dx * low).sum(axis=1)
    metric = np.tensordot(volumes, wave_tensors(samples, volumes, resolution.modes), 1)
    metric += _of_heights(samples, low)
    metric += sum(_of_cloud(samples, part) for part in problem.initial)
    stretch = np.linalg.cholesky(metric)
    if np.linalg.cond(inverse(trial.stretch) @ stretch) < _WORTHWHILE[is_matrix]:
        return None
    # A strip that is one cell across saves no cells by getting thinner, and gmsh stalls on it.
    if not is_matrix and _slenderness(trial.nodes @ stretch) > _slenderness(trial.nodes):
        return None
    return stretch / determinant(stretch) ** (1 / trial.dimension)


def _slenderness(nodes: Array) -> float:
    sides = extents(nodes)
    return float(sides.max() / sides.min())


def _is_convex(mesh: WholeMesh) -> bool:
    units = extents(mesh.nodes)
    hull = ConvexHull((mesh.nodes - mesh.nodes[0, 0]).reshape(-1, mesh.dimension) / units)
    return bool(mesh.volumes.sum() > _CONVEX * hull.volume * units.prod())


@np.errstate(all="ignore")
def _of_heights(samples: Samples, low: Array) -> Array:
    """Wells and barriers count alike. Curvatures are compared in units of the domain's extents."""
    points, dx, units = samples.points[low], samples.dx[low], extents(samples.mesh.nodes)
    hessians = _finite(samples.stationary.log_hessian(points)) * np.outer(units, units)
    curvatures, axes = np.linalg.eigh(hessians)
    waves = axes.mT * np.sqrt(np.abs(curvatures))[..., None] / WELL_WAVE / units
    slopes = _SLOPE_WAVE * _finite(samples.stationary.log_slope(points))
    return np.einsum("n,nki,nkj->ij", dx, waves, waves) + (dx * slopes.T) @ slopes


@np.errstate(all="ignore")
def _of_cloud(samples: Samples, part: DensityPart) -> Array:
    points, steps = np.concatenate(samples.points), _STEP * extents(samples.mesh.nodes)
    here = samples.profile(part).reshape(-1, 1)
    ahead = part.profile(samples.stationary, points[:, None] + np.diag(steps))
    waves = _CLOUD_WAVE * _finite((ahead - here) / here.max() / steps)
    return (samples.dx.ravel() * waves.T) @ waves


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)
