"""Looks at the functions of a case on a lattice of points in every cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array, PointFunction, cross, show_point
from fecirc.case.physics import DensityPart, Equilibrium, Potential
from fecirc.errors import InputError
from fecirc.geometry.triangulation import Triangulation

# Coarse meshes get a denser lattice, so that narrow wells and peaks are seen.
_LEAST_SAMPLES = 30_000
_MOST_DIVISIONS = 40
# Samples stay inside their cell: a potential may be singular on the wall itself.
_SHRINK = 0.999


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
    def of(cls, mesh: Triangulation, potential: Potential, least_divisions: int = 3) -> Self:
        wanted = min(int(np.sqrt(2 * _LEAST_SAMPLES / len(mesh))), _MOST_DIVISIONS)
        reference, rule = lattice(max(wanted, least_divisions))
        points = mesh.map(reference)
        weights = rule * np.abs(cross(*mesh.tangents(reference)))
        energies = require_finite(potential.energy(points), points, potential.formula.key)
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

    def normalised(self, profile: Array) -> Array:
        """A non-negative profile with mass 1, or zero if it has none."""
        if not profile.max() > 0:
            return np.zeros_like(profile)
        scaled = np.maximum(profile, 0) / profile.max()
        return scaled / np.sum(self.weights * scaled)

    def climb(
        self, function: PointFunction, values: Array, cells: Array, levels: int
    ) -> tuple[Array, Array]:
        """Zooms in on the largest of `values` in each of `cells`, threefold at each level.

        Returns the function's largest value at each level (levels, cells), and the last points.
        """
        offsets = np.mgrid[-3:4, -3:4].reshape(2, -1).T / 3
        best = self.reference[values[cells].argmax(axis=1)]
        reach = np.sqrt(2 / len(self.reference))
        rows, records = np.arange(len(cells)), []
        for level in range(levels):
            trials = np.clip(best[:, None] + reach / 3**level * offsets, 1e-13, None)
            trials /= np.maximum(trials.sum(axis=-1, keepdims=True) + 1e-13, 1)
            points = self.mesh.map(trials, cells)
            found = np.nan_to_num(function(points), nan=-np.inf, posinf=np.inf)
            winners = found.argmax(axis=1)
            best = trials[rows, winners]
            records.append(found[rows, winners])
        return np.array(records), points[rows, winners]

    def require_bounded(self, function: PointFunction, values: Array, key: str, what: str) -> None:
        """Refuses a function that grows without bound between the samples, `values`."""
        cells = np.argsort(-values.max(axis=1))[:8]
        records, points = self.climb(function, values, cells, levels=18)
        with np.errstate(invalid="ignore"):
            late_growth = records[-1] - records[-6]
            noise = 1e-9 * np.abs(records[-6])
            growing = ~(
                late_growth <= 0.01 * np.abs(records[-6] - np.median(values[cells])) + noise
            )
        if growing.any():
            raise not_finite(key, what, points[growing][0])
