"""Measures the particles against a state h of the full equation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, length
from fecirc.geometry import MeshField
from fecirc.geometry.location import locator_of
from fecirc.geometry.simplex import gauss_rule
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.estimates import Cloud, Moments, central_moments
from fecirc.particles.tally import flow_figures
from fecirc.problem import DIMENSION, FluxTerms, Jet, Norm, determinant

_CELLS_AT_ONCE = 2000
# A flux below this share of the sampling error is none, and distances are relative to that error.
_NO_FLUX = 1e-6
# Of the turning scale, the velocity's scales and the flow figures.
_SUM_COUNTS = (1, DIMENSION, 2 + DIMENSION)


class Distance(NamedTuple):
    """A relative L² distance on the grid, and the one that sampling alone would give."""

    value: float
    sampling_error: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """The equation's moments, its fields as the cloud holds its own, and the distances."""

    moments: Moments
    fourth_moment: Array  # of x and y about their means
    turning_scale: float  # ∫ |x − centre| ρ |b|: what cancels, or adds up, to the angular momentum
    velocity_scale: Array  # the same for the mean velocity, along each axis
    density: Array
    flux: Array
    density_distance: Distance  # of the counts
    mixture_distance: float
    flux_distance: Distance


def compare(cloud: Cloud, dynamics: Dynamics, state: MeshField, inputs: Array) -> Comparison:
    """`inputs` act at the final time. ρ is 0 beyond the mesh of `state`."""
    density, flux = _cell_means(cloud, dynamics, state, inputs)
    is_open = cloud.areas > 0
    areas, rho = cloud.areas[is_open], density[is_open]

    def norm(values: Array) -> float:
        squares = values.reshape(len(areas), -1) ** 2
        return max(float(np.sqrt(areas @ squares.sum(axis=1))), 1e-150)

    shares = np.clip(rho * areas, 0, 1)
    scatter = np.sqrt(shares * (1 - shares) / cloud.count) / areas
    histogram = cloud.counts[is_open] / cloud.count / areas
    # The mixture is no noisier than the counts, so the flux's error is mostly the velocity's.
    flux_errors = cloud.flux[is_open] - flux[is_open], cloud.flux_error[is_open]
    is_still = norm(flux[is_open]) < _NO_FLUX * norm(flux_errors[1])
    strength = norm(flux_errors[1] if is_still else flux[is_open])
    return Comparison(
        *_moments(dynamics, state, inputs),
        density,
        flux,
        Distance(norm(histogram - rho) / norm(rho), norm(scatter) / norm(rho)),
        norm(cloud.density[is_open] - rho) / norm(rho),
        Distance(*(norm(error) / strength for error in flux_errors)),
    )


def _flow(dynamics: Dynamics, points: Array, h: Jet, inputs: Array) -> tuple[Array, Array]:
    """ρ and J at points (n, axes)."""
    terms = FluxTerms(
        dynamics.physics.inputs, Norm(dynamics.stationary, dynamics.physics.floor), points
    )
    return terms.density(h), terms.flux(h, inputs)


def _cell_means(
    cloud: Cloud, dynamics: Dynamics, state: MeshField, inputs: Array
) -> tuple[Array, Array]:
    lattice = cloud.grid.lattice()
    points = lattice.reshape(-1, DIMENSION)
    inside = dynamics.arena.contains(points.T)
    held = np.flatnonzero(inside)
    held = held[locator_of(state.mesh).contains(points[held])]
    values = np.zeros((len(points), 1 + DIMENSION))
    if len(held):
        values[held] = np.column_stack(
            _flow(dynamics, points[held], state.jet(points[held]), inputs)
        )
    counts = inside.reshape(lattice.shape[:-1]).sum(axis=-1, keepdims=True)
    means = values.reshape(*lattice.shape[:-1], -1).sum(axis=2) / np.where(counts, counts, np.nan)
    return means[..., 0], means[..., 1:]


def _moments(
    dynamics: Dynamics, state: MeshField, inputs: Array
) -> tuple[Moments, Array, float, Array]:
    reference, rule = gauss_rule(2 * state.degree + 8)
    # Powers are taken about a point of the mesh, since the origin may be far away.
    centre, sums = state.mesh.vertices.mean(axis=0), np.zeros(4 + 6 * DIMENSION)
    for start in range(0, len(state.mesh), _CELLS_AT_ONCE):
        chosen = np.arange(start, min(start + _CELLS_AT_ONCE, len(state.mesh)))
        mesh = state.mesh.subset(chosen)
        h = MeshField(mesh, state.degree, state.coefficients[chosen]).on_cells(reference)
        points = mesh.map(reference).reshape(-1, DIMENSION)
        flat = Jet(h.value.ravel(), h.gradient.reshape(-1, DIMENSION))
        rho, flux = _flow(dynamics, points, flat, inputs)
        drift = dynamics.drift(points.T, inputs).T
        flows = flow_figures(dynamics, points, flux)
        powers = np.cumprod([(points - centre).T] * 4, axis=0).reshape(-1, len(points))
        # In round coordinates, so that the axes may have different units.
        arms, speeds = (dynamics.arena.rounded(v.T).T for v in (points - dynamics.centre, drift))
        gross = np.sqrt(np.linalg.det(dynamics.diffusivity.typical)) * length(arms) * length(speeds)
        rows = [rho, rho * gross, *(rho * np.abs(drift.T)), *flows, *(rho * powers)]
        sums += rows @ (rule * determinant(mesh.jacobians(reference))).ravel()
    (scale,), speeds, flows, powers = np.split(sums[1:] / sums[0], np.cumsum(_SUM_COUNTS))
    mean, second, fourth = central_moments(powers.reshape(4, DIMENSION))
    return Moments.of(centre + mean, second, flows), fourth, float(scale), speeds
