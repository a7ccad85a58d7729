"""Checks on φ: it is smooth, it decays like ρs, and its flux curl φ crosses no wall."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.inspection.singular import components, find_jump, find_pole, magnitude
from fecirc.geometry.sampling import Samples
from fecirc.problem import Circulation, require_finite

# Off every axis of symmetry, so that no kink is blind to it.
_SLANT = np.sqrt(np.arange(1, 4) + 0.3)
# φ is refused if half of ‖ωd‖² lies above the first height, and doubted if a tenth lies above the
# second.
_FAR_TAILS, _TAILS = 25.0, 15.0
# φ may vary along a wall by this share of its range.
_WALL_SLACK = 1e-3
# In space this share of the largest flux may cross a facet, whose normal is itself a little off.
_FACET_SLACK = 3e-3
_FACET_DEGREE = 4


def circulation_warnings(
    samples: Samples, circulation: Circulation | None, kept: Array
) -> Iterator[Finding]:
    """A φ whose rotation has no meaningful norm is refused."""
    if circulation is None:
        return
    key, points = circulation.key, samples.points[kept]
    require_finite(circulation.drift(samples.stationary, points), points, key, "its gradient")
    target = samples.target_rotation(circulation, kept).reshape(-1, *samples.dx.shape)
    target = np.hypot.reduce(np.abs(target))
    require_finite(target, samples.points, key, "its Laplacian")
    if not circulation.is_designed:
        yield from _smoothness_warnings(samples, circulation, kept, target)
    shares = samples.dx * (target / max(target.max(), 1e-300)) ** 2
    if shares[samples.heights > _FAR_TAILS].sum() > shares.sum() / 2:
        raise InputError(
            f"{key}: it does not decay like ρs, so the drift curl φ/ρs explodes in the tails and "
            "‖ωd‖ is meaningless. Write it as rho_s times a function of moderate size."
        )
    if shares[samples.heights > _TAILS].sum() > shares.sum() / 10:
        yield warning("stream_decays_slowly", key=key)
    if not circulation.is_designed:
        check = _leak_warnings if samples.mesh.dimension == 3 else _variation_warnings
        yield from check(samples, circulation, kept)


def _smoothness_warnings(
    samples: Samples, circulation: Circulation, kept: Array, target: Array
) -> Iterator[Finding]:
    stationary, slant = samples.stationary, _SLANT[: samples.mesh.dimension]

    def shape(points: Array) -> Array:
        parts = components(partial(circulation.shape, stationary), points)
        return np.tensordot(_SLANT[: len(parts)], parts, 1)

    def flux(points: Array) -> Array:
        return stationary.density(points) * dot(circulation.drift(stationary, points), slant)

    def strength(points: Array) -> Array:
        rotation = magnitude(partial(circulation.rotation, stationary), points)
        return stationary.density(points) * rotation / np.sqrt(samples.norm.weight(points))

    for function in (shape, flux) if circulation.may_kink else ():
        if (place := find_jump(samples, function, kept)) is not None:
            yield warning("stream_kink", key=circulation.key, place=place)
            break
    pole = find_pole(samples, strength, target) if target.any() else None
    if pole and stationary.height(pole.place) <= samples.heights[kept].max():
        yield warning("rotation_pole", key=circulation.key, place=pole.place)


def _leak_warnings(samples: Samples, circulation: Circulation, kept: Array) -> Iterator[Finding]:
    """In space: the mean of curl φ·n over each facet, weighted as e_rho weighs a blocked flux."""
    wall, stationary = Boundary.of(samples.mesh), samples.stationary
    if not kept[wall.cells].any():
        return
    points, areas, normals = wall.subset(kept[wall.cells]).quadrature(_FACET_DEGREE)
    drifts = circulation.drift(stationary, samples.points[kept])
    largest = np.max(samples.rho_s[kept] * length(drifts))
    # Curved cells overshoot the wall a little, and φ may be undefined beyond it.
    across = np.nan_to_num(dot(circulation.drift(stationary, points), normals), posinf=0, neginf=0)
    leaks = np.abs(np.average(stationary.density(points) * across, axis=1, weights=areas))
    weighted = leaks * np.sqrt(stationary.peak / samples.norm.weight(points).mean(axis=1))
    if weighted.max() > _FACET_SLACK * largest:
        place, share = points[weighted.argmax(), 0], leaks.max() / max(largest, leaks.max())
        yield warning("flux_crosses_wall", key=circulation.key, place=place, share=share)


def _variation_warnings(
    samples: Samples, circulation: Circulation, kept: Array
) -> Iterator[Finding]:
    """In the plane: φ's variation along each wall, weighted as e_rho weighs a blocked flux."""
    wall, stationary = Boundary.of(samples.mesh), samples.stationary
    span = np.ptp(circulation.shape(stationary, samples.points[kept]))
    # φ may jump at a seam, so a wall is taken from one seam to the next.
    labels = wall.components(across_seams=False)
    for edges in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        points = wall.points(np.linspace(0.02, 0.98, 7), edges)[kept[wall.cells[edges]]]
        values = circulation.shape(stationary, points)
        # Curved cells overshoot the wall a little, and φ may be undefined beyond it.
        points, values = points[np.isfinite(values)], values[np.isfinite(values)]
        if not len(points):
            continue
        weight = samples.norm.weight(points)
        variation = np.abs(values - values[weight.argmin()])
        weighted = variation * np.sqrt(stationary.peak / weight)
        if weighted.max() > _WALL_SLACK * span and variation.max() > 1e-13 * np.abs(values).max():
            place, share = points[weighted.argmax()], variation.max() / max(span, variation.max())
            yield warning("stream_crosses_wall", key=circulation.key, place=place, share=share)
            return
