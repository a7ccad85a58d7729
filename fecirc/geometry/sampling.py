"""Looks at the functions of a case on a lattice of points in every cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array, PointFunction, cross, length, show_point
from fecirc.case.physics import DensityPart, Equilibrium, Potential, Stream
from fecirc.errors import InputError
from fecirc.geometry.triangulation import Triangulation, lagrange_triangle

# Coarse meshes get a denser lattice, so that narrow wells and peaks are seen.
_LEAST_SAMPLES = 30_000
_MOST_DIVISIONS = 40
# Samples stay inside their cell: a potential may be singular on the wall itself.
_SHRINK = 0.999
_SMOOTH_DEGREE = 3


def lattice(divisions: int) -> tuple[Array, Array]:
    """Reference points, and their weights in the trapezoidal rule."""
    i, j = np.mgrid[: divisions + 1, : divisions + 1].reshape(2, -1)
    steps = np.column_stack([i, j, divisions - i - j])[i + j <= divisions]
    weights = np.array([6.0, 3.0, 1.0])[(steps == 0).sum(axis=1)]
    return 1 / 3 + _SHRINK * (steps[:, :2] / divisions - 1 / 3), weights / weights.sum() / 2


def require_finite(values: Array, points: Array, key: str, what: str = "it") -> Array:
    """`values`, unless one is infinite or undefined. They may have a last axis of their own."""
    finite = (
        np.isfinite(values).reshape(*points.shape[:-1], -1).all(axis=-1) if values.size else True
    )
    if not np.all(finite):
        raise not_finite(key, what, points[~np.asarray(finite)][0])
    return values


def not_finite(key: str, what: str, point: Array) -> InputError:
    """The refusal of a function that is infinite or undefined at `point`."""
    return InputError(
        f"{key}: {what} is not finite at or near {show_point(point)}, inside the domain, so "
        "nothing can be computed. Look for a division by zero, a root or logarithm of a negative "
        "number, or an overflow; smooth the formula, or leave that place out of the domain."
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays have shape (cells, points in a cell, ...)."""

    mesh: Triangulation
    reference: Array
    points: Array
    weights: Array
    heights: Array  # (V − min V)/D
    equilibrium: Equilibrium

    @classmethod
    def of(cls, mesh: Triangulation, potential: Potential, least_divisions: int = 4) -> Self:
        wanted = min(int(np.sqrt(2 * _LEAST_SAMPLES / len(mesh))), _MOST_DIVISIONS)
        reference, rule = lattice(max(wanted, least_divisions))
        points = mesh.map(reference)
        weights = rule * np.abs(cross(*mesh.tangents(reference)))
        energies = require_finite(potential.energy(points), points, potential.formula.key)
        with np.errstate(over="ignore"):
            heights = np.minimum(energies - energies.min(), 1e100)
        peak = 1 / np.sum(weights * np.exp(-heights))
        equilibrium = Equilibrium(potential, float(energies.min()), float(peak))
        return cls(mesh, reference, points, weights, heights, equilibrium)

    @cached_property
    def rho_s(self) -> Array:
        return self.equilibrium.density_at_height(self.heights)

    @cached_property
    def floors(self) -> Array:
        """The least height in each cell."""
        return self.heights.min(axis=1)

    def profile(self, part: DensityPart) -> Array:
        """A part of the initial density, before it is normalised."""
        return require_finite(part.profile(self.equilibrium)(self.points), self.points, part.key)

    def rotation(self, stream: Stream, kept: Array) -> Array:
        """ωd/√ρs in the kept cells, and zero elsewhere or if it is mere rounding (φ harmonic)."""
        points, rho_s = self.points[kept], self.rho_s[kept]
        values = np.zeros_like(self.rho_s)
        with np.errstate(over="ignore", invalid="ignore"):
            values[kept] = np.sqrt(rho_s) * stream.rotation(points, rho_s)
            slopes = np.sqrt(rho_s) * length(stream.slope(points, rho_s))
        is_rounding = np.abs(values).max() < 1e-11 * slopes.max() / self.mesh.sizes[kept].max()
        return np.zeros_like(values) if is_rounding else values

    def normalised(self, profile: Array) -> Array:
        """A non-negative profile with mass 1, or zero if it has none."""
        if not profile.max() > 0:
            return np.zeros_like(profile)
        scaled = np.maximum(profile, 0) / profile.max()
        return scaled / np.sum(self.weights * scaled)

    def misfits(self, values: Array) -> Array:
        """The most that a cubic misses of `values` in each cell."""
        basis = np.linalg.qr(
            lagrange_triangle(_SMOOTH_DEGREE).tabulate(0, self.reference)[0, ..., 0]
        )[0]
        values = np.clip(values, -1e100, 1e100)
        return np.abs(values - values @ basis @ basis.T).max(axis=1)

    def climb(self, function: PointFunction, values: Array, cells: Array, levels: int) -> Array:
        """The reference point of the function's top in each of `cells`.

        The search starts from the largest of `values`, and zooms in threefold at each level.
        """
        offsets = np.mgrid[-3:4, -3:4].reshape(2, -1).T / 3
        best = self.reference[values[cells].argmax(axis=1)]
        reach = np.sqrt(2 / len(self.reference))
        for level in range(levels):
            trials = np.clip(best[:, None] + reach / 3**level * offsets, 1e-13, None)
            trials /= np.maximum(trials.sum(axis=-1, keepdims=True) + 1e-13, 1)
            found = function(self.mesh.map(trials, cells))
            winners = np.where(np.isnan(found), -np.inf, found).argmax(axis=1)
            best = trials[np.arange(len(cells)), winners]
        return best
