"""Checks on the stream function φ: smooth, decaying like ρs, and constant along each wall."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.inspection.singular import find_jump, find_pole
from fecirc.geometry.sampling import Samples
from fecirc.geometry.whole_mesh import label_components
from fecirc.problem import DIMENSION, Circulation, require_finite

# Off every axis of symmetry, so that no kink is blind to it.
_SLANT = np.sqrt(np.arange(1, DIMENSION + 1) + 0.3)
# φ is refused if half of ‖ωd‖² lies above the first height, and doubted if a tenth lies above the
# second.
_FAR_TAILS, _TAILS = 25.0, 15.0
# φ may vary along a wall by this share of its range.
_WALL_SLACK = 1e-3


def circulation_warnings(
    samples: Samples, circulation: Circulation | None, kept: Array
) -> Iterator[Finding]:
    """A φ whose rotation has no meaningful norm is refused."""
    if circulation is None:
        return
    key, points = circulation.key, samples.points[kept]
    require_finite(circulation.drift(samples.stationary, points), points, key, "its gradient")
    target = samples.target_rotation(circulation, kept)
    require_finite(target, samples.points, key, "its Laplacian")
    if not circulation.is_designed:
        yield from _smoothness_warnings(samples, circulation, kept, target)
    shares = samples.dx * (target / max(np.abs(target).max(), 1e-300)) ** 2
    if shares[samples.heights > _FAR_TAILS].sum() > shares.sum() / 2:
        raise InputError(
            f"{key}: it does not decay like ρs, so the drift ∇⊥φ/ρs explodes in the tails and "
            "‖ωd‖ is meaningless. Write it as rho_s times a function of moderate size."
        )
    if shares[samples.heights > _TAILS].sum() > shares.sum() / 10:
        yield warning("stream_decays_slowly", key=key)
    if not circulation.is_designed:
        yield from _wall_warnings(samples, circulation, kept)


def _smoothness_warnings(
    samples: Samples, circulation: Circulation, kept: Array, target: Array
) -> Iterator[Finding]:
    stationary = samples.stationary

    def flux(points: Array) -> Array:
        return stationary.density(points) * dot(circulation.drift(stationary, points), _SLANT)

    def strength(points: Array) -> Array:
        rotation = stationary.density(points) * circulation.rotation(stationary, points)
        return np.abs(rotation) / np.sqrt(samples.norm.weight(points))

    for function in (partial(circulation.shape, stationary), flux) if circulation.may_kink else ():
        if (place := find_jump(samples, function, kept)) is not None:
            yield warning("stream_kink", key=circulation.key, place=place)
            break
    pole = find_pole(samples, strength, np.abs(target)) if target.any() else None
    if pole and stationary.height(pole.place) <= samples.heights[kept].max():
        yield warning("rotation_pole", key=circulation.key, place=pole.place)


def _wall_warnings(samples: Samples, circulation: Circulation, kept: Array) -> Iterator[Finding]:
    """φ's variation along each wall, weighted as e_rho weighs the flux that it blocks."""
    wall, stationary = Boundary.of(samples.mesh), samples.stationary
    span = np.ptp(circulation.shape(stationary, samples.points[kept]))
    # φ may jump at a seam, so a wall is taken from one seam to the next.
    labels = label_components(wall.ends, len(samples.mesh.vertices))[wall.ends[:, 0]]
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
