"""Checks that the fields of a problem are finite and continuous."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fecirc.arrays import Array, PointFunction, show_point
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.inspection.initial import require_non_negative
from fecirc.geometry.inspection.singular import find_brink, find_jump, find_pole, magnitude
from fecirc.geometry.inspection.tabulated import require_covered
from fecirc.geometry.narrow import unseen_features
from fecirc.geometry.sampling import Samples
from fecirc.geometry.simplex import gauss_rule
from fecirc.problem import (
    Gaussian,
    Mobility,
    Problem,
    Process,
    determinant,
    not_finite,
    require_finite,
)
from fecirc.problem.mobility import KEY as MOBILITY

# Where ρs goes as distance^(−this) or faster, it cannot be integrated, or hardly.
_COLLAPSE = 0.9
# Just outside a region where V = +∞, the height must exceed this.
_LOWEST_BRINK = 50.0
# That of the forms, for elements of the default degree.
_QUADRATURE_DEGREE = 14
# The tip of a pole is always missed. That is harmless in so few cells, with so little of ρs.
_CELLS_AT_A_POINT, _LIGHT = {1: 2, 2: 8, 3: 40}, 1e-4


def require_regular(samples: Samples, problem: Problem) -> list[Finding]:
    """Refuses fields that are infinite or undefined inside Ω, and a negative density.

    Returns warnings about those that are infinite on the wall.
    """
    require_covered(samples.mesh, problem)
    points, stationary = samples.points, samples.stationary
    warnings = list(_potential_poles(samples, problem.process))
    warnings += _mobility_poles(samples, problem.process.mobility)
    for force in problem.process.force:
        warnings += _poles(samples, force, force.key)
    for alpha in problem.alphas:
        warnings += _poles(samples, alpha, alpha.key)
        require_finite(alpha.gradient(points), points, alpha.key, "its gradient")
    if circulation := problem.circulation:
        warnings += _poles(samples, partial(circulation.shape, stationary), circulation.key)
    if wanted := problem.wanted_rotation:
        warnings += _poles(samples, lambda at: wanted(at, stationary.density(at)), wanted.key)
    for part in problem.initial:
        if not isinstance(part.source, Gaussian):
            warnings += _poles(samples, partial(part.profile, stationary), part.key)
            require_non_negative(samples, part)
    return warnings


def jump_warnings(samples: Samples, problem: Problem, kept: Array) -> Iterator[Finding]:
    """The drift is made of gradients, which miss the force of a jump."""
    for field in (problem.process.potential, *problem.alphas):
        if field.may_jump and (place := find_jump(samples, field, kept)) is not None:
            yield warning("jump", key=field.key, place=place)
    for fields in (problem.process.mobility.entries, problem.process.force):
        for field in fields:
            if field.may_jump and (place := find_jump(samples, field, kept)) is not None:
                yield warning("rough_coefficient", key=field.key, place=place)
                break
    # A matrix brings ρ's second derivatives into ω, so after a jump e_omega² goes as t^(−3/2).
    for part in problem.initial if problem.process.mobility.is_matrix else ():
        if not isinstance(part.source, Gaussian) and part.source.may_jump:
            place = find_jump(samples, partial(part.profile, samples.stationary), kept)
            if place is not None:
                yield warning("rough_start", key=part.key, place=place)


def unseen_warnings(samples: Samples, problem: Problem, cutoff: float) -> Iterator[Finding]:
    """About what the quadrature misses. No error estimate can show it."""
    reference = gauss_rule(_QUADRATURE_DEGREE, samples.mesh.dimension)[0]
    everywhere = np.ones(len(samples.mesh), bool)
    for unseen in unseen_features(samples, problem.initial, cutoff, everywhere, reference):
        cells = np.flatnonzero(unseen.cells)
        if not (unseen.feature == "barrier" and _is_tip_of_pole(samples, cells)):
            place = unseen.places[cells[0]]
            yield warning("unseen", key=unseen.key, feature=unseen.feature, place=place)


def _is_tip_of_pole(samples: Samples, cells: Array) -> bool:
    mass = np.vdot(samples.dx[cells], samples.rho_s[cells])
    are_few = len(cells) <= _CELLS_AT_A_POINT[samples.mesh.dimension]
    return bool(samples.poles[cells].all() and are_few and mass < _LIGHT)


def _potential_poles(samples: Samples, process: Process) -> Iterator[Finding]:
    """V may rise without bound anywhere: ρs then simply vanishes. It may not fall so."""
    key = process.potential.key
    _require_gradual_cores(samples)
    if pit := find_pole(samples, lambda points: -process.energy(points), -samples.heights):
        if not pit.on_wall:
            raise not_finite(key, "it", pit.place)
        if pit.growth > _COLLAPSE:
            raise InputError(
                f"{key}: it is not finite on the wall: it falls without bound near "
                f"{show_point(pit.place)}, so fast that all the mass collapses there. Smooth the "
                "formula, or move the wall."
            )
        yield warning("infinite_on_wall", key="ρs", place=pit.place)


def _mobility_poles(samples: Samples, mobility: Mobility) -> Iterator[Finding]:
    """μ may vanish on a wall, as it does for a sphere that touches it, but not inside Ω."""
    if mobility.is_unit:
        return
    matrices = mobility.checked(samples.points)
    for entry in mobility.entries:
        yield from _poles(samples, entry, entry.key)

    @np.errstate(all="ignore")
    def drag(points: Array) -> Array:
        return -np.log(determinant(mobility(points)))

    stall = find_pole(samples, drag, -np.log(determinant(matrices)))
    if stall and not stall.on_wall:
        raise InputError(
            f"{MOBILITY}: it is not positive near {show_point(stall.place)}, inside the domain, so "
            "diffusion would stop there. Add a small constant, or leave that place out of the "
            "domain."
        )


def _require_gradual_cores(samples: Samples) -> None:
    """Cells are left out whole, so ρs must have died away before V is infinite."""
    height = samples.stationary.height
    if (place := find_brink(samples, height, _LOWEST_BRINK)) is not None:
        raise InputError(
            f"{samples.stationary.process.potential.key}: it leaps to +∞ near {show_point(place)}, "
            "too abruptly for a mesh to follow. Such a hard wall is a wall of the domain: cut the "
            "core out as a hole, in a .geo file. Or let V rise to it, as (radius/r)^12 does."
        )


def _poles(samples: Samples, function: PointFunction, key: str) -> Iterator[Finding]:
    size = partial(magnitude, function)
    if pole := find_pole(samples, size, require_finite(size(samples.points), samples.points, key)):
        if not pole.on_wall:
            raise not_finite(key, "it", pole.place)
        yield warning("infinite_on_wall", key=key, place=pole.place)
