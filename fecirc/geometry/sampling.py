"""Looks at the fields of a problem on a lattice of points in every cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array, PointFunction, length
from fecirc.geometry.patches import Patches
from fecirc.geometry.simplex import barycentric, lattice, node_element, towards_middle
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import (
    Circulation,
    DensityPart,
    Norm,
    Process,
    Stationary,
    determinant,
    not_finite,
    require_finite,
)
from fecirc.problem.fields import Bounds

# Coarse meshes get a denser lattice, so that narrow wells and peaks are seen.
_LEAST_SAMPLES = {1: 5000, 2: 30_000, 3: 100_000}
_MOST_DIVISIONS = {1: 400, 2: 40, 3: 16}
# Samples stay this far inside their cell, since a potential may be singular on the wall itself.
INSET = 1e-3
# Values are held below this, so that their squares stay finite.
_HUGE = 1e100
# A function counts as smooth in a cell as far as a polynomial of this degree fits it.
_SMOOTH_DEGREE = 3
# No mesh resolves a pole of V. Within so many cells of one, a cell with less than this mass of ρs
# is small enough.
_POLE_RANGE, _LIGHT_CELL = 2.0, 1e-8


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays have the shape (cells, points in a cell, ...). `dx` holds quadrature weights."""

    mesh: WholeMesh
    reference: Array
    points: Array
    dx: Array
    heights: Array
    stationary: Stationary
    floor: float = 0.0  # of the norm

    @classmethod
    def of(
        cls, mesh: WholeMesh, process: Process, least_divisions: int = 4, floor: float = 0.0
    ) -> Self:
        dimension = mesh.dimension
        wanted = math.factorial(dimension) * _LEAST_SAMPLES[dimension] / len(mesh)
        divisions = min(int(wanted ** (1 / dimension)), _MOST_DIVISIONS[dimension])
        reference, rule = _trapezoidal_rule(max(divisions, least_divisions), dimension)
        points, dx = mesh.map(reference), rule * np.abs(determinant(mesh.jacobians(reference)))
        energies = process.checked_energy(points)
        if energies.min() == np.inf:
            raise not_finite(process.potential.key, "it", points[0, 0])
        stationary = Stationary.normalised(process, energies, dx, mesh.periods)
        with np.errstate(over="ignore"):
            heights = np.minimum(energies - stationary.lowest, _HUGE)
        return cls(mesh, reference, points, dx, heights, stationary, floor)

    @cached_property
    def rho_s(self) -> Array:
        return self.stationary.density_at_height(self.heights)

    @property
    def norm(self) -> Norm:
        return Norm(self.stationary, self.floor)

    @cached_property
    def weight(self) -> Array:
        """The norm's weight w."""
        return self.norm.weight_at_height(self.heights)

    @cached_property
    def floors(self) -> Array:
        """The least height in each cell."""
        return self.heights.min(axis=1)

    @cached_property
    def boxes(self) -> Bounds:
        """One around each cell, a little wider, so that rounding hides no pole on its side."""
        return Patches.of_cells(self.mesh, -1e-6).boxes()

    @cached_property
    def height_bounds(self) -> Bounds:
        """For each cell, also between its samples."""
        return self.stationary.height_bounds(self.boxes)

    @property
    def poles(self) -> Array:
        """In which cells V may be +∞."""
        return np.isinf(self.height_bounds.high)

    @cached_property
    def near_poles(self) -> Array:
        if not self.poles.any():
            return self.poles
        (low, high), margin = self.boxes, _POLE_RANGE * self.mesh.spans
        return np.isinf(self.stationary.height_bounds(Bounds(low - margin, high + margin)).high)

    @cached_property
    def at_light_poles(self) -> Array:
        """Which cells are near a pole, and hold too little of ρs to matter."""
        return self.near_poles & (self.mesh.volumes * self.rho_s.max(axis=1) < _LIGHT_CELL)

    def profile(self, part: DensityPart) -> Array:
        """A part of the initial density, up to a factor."""
        return require_finite(part.profile(self.stationary, self.points), self.points, part.key)

    def density(self, part: DensityPart) -> Array:
        """A part of the initial density with mass 1, or zero if it has none."""
        profile = self.profile(part)
        if not profile.max() > 0:
            return np.zeros_like(profile)
        scaled = np.maximum(profile, 0) / profile.max()
        return scaled / np.sum(self.dx * scaled)

    def mixture(self, parts: Sequence[DensityPart]) -> Array:
        """The whole initial density."""
        return sum((part.weight * self.density(part) for part in parts), np.zeros_like(self.dx))

    @np.errstate(over="ignore", invalid="ignore")
    def target_rotation(self, circulation: Circulation, kept: Array) -> Array:
        """ωd/√w in the kept cells. Zero elsewhere, and if it is mere rounding (φ harmonic)."""
        points, scale = self.points[kept], self.rho_s[kept] / np.sqrt(self.weight[kept])
        rotation = scale * circulation.rotation(self.stationary, points)
        values = np.zeros((*rotation.shape[:-2], *self.dx.shape))
        values[..., kept, :] = rotation
        drifts = scale * length(circulation.drift(self.stationary, points))
        is_rounding = np.abs(values).max() < 1e-11 * drifts.max() / self.mesh.spans[kept].max()
        return np.zeros_like(values) if is_rounding else values

    def beyond_degree(self, values: Array, degree: int) -> Array:
        """What the best polynomial of this degree in each cell leaves of `values`."""
        element = node_element(degree, self.mesh.dimension)
        basis = np.linalg.qr(element.tabulate(0, self.reference)[0, ..., 0])[0]
        return values - values @ basis @ basis.T

    def roughness(self, values: Array) -> Array:
        """The most that a smooth function misses of `values`, in each cell."""
        return np.abs(self.beyond_degree(np.clip(values, -_HUGE, _HUGE), _SMOOTH_DEGREE)).max(
            axis=1
        )

    def climb(self, function: PointFunction, values: Array, cells: Array, levels: int) -> Array:
        """The reference point of the function's top in each of `cells`.

        The search starts from the largest of `values`, and zooms in threefold at each level.
        """
        dimension = self.mesh.dimension
        offsets = (np.indices([7] * dimension).reshape(dimension, -1).T - 3) / 3
        best = self.reference[values[cells].argmax(axis=1)]
        spacing = (math.factorial(dimension) / len(self.reference)) ** (1 / dimension)
        for level in range(levels):
            trials = np.clip(best[:, None] + spacing / 3**level * offsets, 1e-13, None)
            trials /= np.maximum(trials.sum(axis=-1, keepdims=True) + 1e-13, 1)
            found = function(self.mesh.map(trials, cells))
            winners = np.where(np.isnan(found), -np.inf, found).argmax(axis=1)
            best = trials[np.arange(len(cells)), winners]
        return best


def _trapezoidal_rule(divisions: int, dimension: int) -> tuple[Array, Array]:
    """Reference points and their weights. A point that lies on k facets counts 1/(k + 1)!."""
    reference = lattice(divisions, dimension) / divisions
    facets = (barycentric(reference) < 0.5 / divisions).sum(axis=1)
    weights = 1 / np.cumprod(np.arange(1, dimension + 2))[facets]
    return towards_middle(reference, INSET), weights / weights.sum() / math.factorial(dimension)
