"""Measures the particles against a state h of the full equation."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, length
from fecirc.geometry import MeshField
from fecirc.geometry.location import locator_of
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.estimates import Cloud, Moments, central_moments
from fecirc.particles.integration import cell_rule
from fecirc.particles.tally import flow_figures
from fecirc.problem import FeedbackLaw, Field, FluxTerms, Jet, Norm, Push, cross, determinant

_POINTS_AT_ONCE = 50_000
# A flux below this share of the sampling error is none, and distances are relative to that error.
_NO_FLUX = 1e-6


class Distance(NamedTuple):
    """A relative L² distance on the grid, and the one that sampling alone would give."""

    value: float
    sampling_error: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """The equation's moments, its fields as the cloud holds its own, and the distances."""

    moments: Moments
    fourth_moment: Array  # along each axis, about the mean
    turning_scale: Array  # ∫ |x − centre| ρ |b|: what cancels, or adds up, to the angular momentum
    velocity_scale: Array  # the same for the mean velocity, along each axis
    density: Array
    flux: Array
    density_distance: Distance  # of the counts
    mixture_distance: float
    flux_distance: Distance
    lattice_error: float = 0.0  # what the rule for the cells' means may add to the density's


def compare(
    cloud: Cloud, dynamics: Dynamics, state: MeshField, inputs: Array, induced: Field | None = None
) -> Comparison:
    """`inputs` act at the final time, beside the potential W∗(ρ − ρs) that is `induced`.

    ρ is 0 beyond the mesh of `state`.
    """
    density, flux, doubt = _cell_means(cloud, dynamics, state, inputs, induced)
    is_open = cloud.areas > 0
    areas, rho = cloud.areas[is_open], density[is_open]

    def norm(values: Array) -> float:
        squares = values.reshape(len(areas), -1) ** 2
        return max(float(np.sqrt(areas @ squares.sum(axis=1))), 1e-150)

    shares = np.clip(rho * areas, 0, 1)
    scatter = np.sqrt(shares * (1 - shares) / cloud.count) / areas
    histogram = cloud.counts[is_open] / cloud.count / areas
    by_chance = float(np.hypot(norm(scatter) / norm(rho), cloud.collective_scatter))
    # The mixture is no noisier than the counts, so the flux's error is mostly the velocity's.
    flux_errors = cloud.flux[is_open] - flux[is_open], cloud.flux_error[is_open]
    is_still = norm(flux[is_open]) < _NO_FLUX * norm(flux_errors[1])
    strength = norm(flux_errors[1] if is_still else flux[is_open])
    return Comparison(
        *_moments(dynamics, state, inputs, induced),
        density,
        flux,
        Distance(norm(histogram - rho) / norm(rho), by_chance),
        norm(cloud.density[is_open] - rho) / norm(rho),
        Distance(*(norm(error) / strength for error in flux_errors)),
        norm(doubt[is_open]) / norm(rho),
    )


def inputs_under(law: FeedbackLaw, dynamics: Dynamics, state: MeshField) -> Array:
    """Those with which the law answers a state h."""
    sums = [
        law.gains_at(points) @ (weights * _terms(dynamics, points).density(h))
        for points, weights, h in _quadrature(state)
    ]
    return law.inputs(np.sum(sums, axis=0))


def _terms(dynamics: Dynamics, points: Array) -> FluxTerms:
    physics = dynamics.physics
    return FluxTerms(physics.inputs, Norm(dynamics.stationary, physics.floor), points)


def _flow(
    dynamics: Dynamics, points: Array, h: Jet, inputs: Array, induced: Field | None
) -> tuple[Array, Array]:
    """ρ and J at points (n, axes)."""
    terms = _terms(dynamics, points)
    return terms.density(h), terms.flux(h, inputs, induced)


def _quadrature(state: MeshField) -> Iterator[tuple[Array, Array, Jet]]:
    """Points (n, axes), their weights, and h there, for one part of the mesh after another."""
    dimension, count = state.mesh.dimension, len(state.mesh)
    reference, rule = cell_rule(state.mesh, 2 * state.degree + 8, state.degree + 3)
    for chosen in np.array_split(np.arange(count), count * len(rule) // _POINTS_AT_ONCE + 1):
        mesh = state.mesh.subset(chosen)
        h = MeshField(mesh, state.degree, state.coefficients[chosen]).on_cells(reference)
        yield (
            mesh.map(reference).reshape(-1, dimension),
            (rule * determinant(mesh.jacobians(reference))).ravel(),
            Jet(h.value.ravel(), h.gradient.reshape(-1, dimension)),
        )


def _cell_means(
    cloud: Cloud, dynamics: Dynamics, state: MeshField, inputs: Array, induced: Field | None
) -> tuple[Array, Array, Array]:
    """Of ρ and J, and the error of the first, as the two halves of the lattice tell it."""
    lattice = cloud.grid.lattice()
    points = lattice.reshape(-1, dynamics.dimension)
    inside = dynamics.arena.contains(points.T)
    held = np.flatnonzero(inside)
    held = held[locator_of(state.mesh).contains(points[held])]
    values = np.zeros((len(points), 1 + dynamics.dimension))
    if len(held):
        values[held] = np.column_stack(
            _flow(dynamics, points[held], state.jet(points[held]), inputs, induced)
        )
    counts = inside.reshape(lattice.shape[:-1]).sum(axis=-1, keepdims=True)
    shares = values.reshape(*lattice.shape[:-1], -1) / np.where(counts, counts, np.nan)[..., None]
    means, rho = shares.sum(axis=-2), shares[..., 0]
    doubt = (rho[..., ::2].mean(axis=-1) - rho[..., 1::2].mean(axis=-1)) * rho.shape[-1] / 2
    return means[..., 0], means[..., 1:], doubt


def _moments(
    dynamics: Dynamics, state: MeshField, inputs: Array, induced: Field | None
) -> tuple[Moments, Array, Array, Array]:
    dimension = dynamics.dimension
    # Powers are taken about a point of the mesh, since the origin may be far away.
    centre, parts = state.mesh.vertices.mean(axis=0), []
    for points, weights, h in _quadrature(state):
        rho, flux = _flow(dynamics, points, h, inputs, induced)
        drift = dynamics.drift(points.T, inputs).T
        if induced:
            drift += Push(induced).drift(dynamics.stationary, points)
        flows = flow_figures(dynamics, points, flux)
        powers = np.vstack([*accumulate([(points - centre).T] * 4, np.multiply)])
        # In round coordinates, so that the axes may have different units.
        arms, speeds = (dynamics.arena.rounded(v.T).T for v in (points - dynamics.centre, drift))
        gross = length(arms) * length(speeds)
        rows = [rho, rho * gross, *(rho * np.abs(drift.T)), *(rho * powers), *flows]
        parts.append(rows @ weights)
    sums = np.sum(parts, axis=0)
    (gross,), speeds, powers, flows = np.split(
        sums[1:] / sums[0], np.cumsum([1, dimension, 4 * dimension])
    )
    mean, second, fourth = central_moments(powers.reshape(4, dimension))
    return Moments.of(centre + mean, second, flows), fourth, gross * _turning_unit(dynamics), speeds


def _turning_unit(dynamics: Dynamics) -> Array:
    """The most that each component of a × b can be, if a and b are of round length 1."""
    columns = dynamics.diffusivity.typical_root.T
    first, second = np.triu_indices(dynamics.dimension, 1)
    return np.linalg.norm(cross(columns[first], columns[second]), axis=-1)
