"""Checks on the problem itself. Each refuses it, or says what a doubt means for the result."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, PointFunction, length, show_point
from fecirc.case.formula import Formula
from fecirc.case.physics import DensityPart, Physics, Potential
from fecirc.errors import InputError
from fecirc.geometry.sampling import Samples, not_finite, require_finite
from fecirc.geometry.singular import Pole, find_jump, find_pole, summits
from fecirc.geometry.streams import stream_doubts
from fecirc.geometry.triangulation import Triangulation
from fecirc.geometry.trimming import InitialReach

# A wall that bends by less than this at each end of so many edges is taken for a curve.
_SHARPEST_BEND, _FEWEST_FACETS = 0.6, 4


def require_regular(samples: Samples, physics: Physics) -> list[str]:
    """Refuses functions that are infinite or undefined inside Ω, and a negative density.

    Returns warnings about those that are infinite on the wall.
    """
    points, density = samples.points, samples.equilibrium.density
    warnings = list(_potential_poles(samples, physics.potential))
    for alpha in physics.alphas:
        warnings += _poles(samples, alpha, alpha.key)
        require_finite(alpha.gradient(points), points, alpha.key, "its gradient")
    if stream := physics.stream:
        warnings += _poles(samples, lambda p: stream.value(p, density(p)), stream.key)
    if wanted := physics.wanted_rotation:
        warnings += _poles(samples, lambda p: wanted(p, density(p)), wanted.key)
    for part in physics.initial:
        if isinstance(part.source, Formula):
            warnings += _poles(samples, part.profile(samples.equilibrium), part.key)
            _require_non_negative(samples, part)
    return warnings


def doubts(samples: Samples, physics: Physics, reach: InitialReach, kept: Array) -> Iterator[str]:
    """Warnings about the problem. What cannot give a meaningful result is refused."""
    for formula in (physics.potential.formula, *physics.alphas):
        may_jump = isinstance(formula, Formula) and formula.may_jump
        if may_jump and (place := find_jump(samples, formula, kept)) is not None:
            yield (
                f"{formula.key} jumps near {show_point(place)}. The force of that jump is missing "
                "from the drift and the rotation, and no mesh resolves it well. Smooth it, for "
                "example with tanh."
            )
    for part in physics.initial:
        yield from _mass_doubts(samples, part)
    yield from _tail_doubts(reach)
    if physics.stream:
        yield from stream_doubts(samples, physics.stream, kept)


def slit_doubts(mesh: Triangulation) -> Iterator[str]:
    """A wall of no thickness may be meant, or may be surfaces that were never joined."""
    on_wall = np.unique(mesh.sides[mesh.wall])
    points = mesh.vertices[on_wall]
    is_tip = np.abs(mesh.angles()[on_wall] - 2 * np.pi) < 1e-7
    has_twin = KDTree(points).query(points, k=2)[0][:, 1] <= 1e-7 * mesh.sizes.min()
    # Walls that merely touch at a point also surround it, but four of their edges end there.
    is_tip &= np.bincount(mesh.sides[mesh.wall].ravel())[on_wall] == 2
    if (is_tip | has_twin).any():
        yield (
            f"The mesh has a slit near {show_point(points[is_tip | has_twin][0])}: cells touch "
            "there without sharing their nodes, which makes a reflecting wall. If none is meant, "
            "join the surfaces (Coherence or BooleanFragments in gmsh)."
        )


def facet_doubts(mesh: Triangulation, potential: Potential, tolerance: float) -> Iterator[str]:
    """Straight cells along a curved wall cut off slivers, which no error estimate sees.

    An edge of length L that bends by θ at each end cuts off the area L² θ/12. Rates change by
    about the share of ρs there.
    """
    if mesh.order > 1:
        return
    ends = mesh.sides[mesh.wall]
    bends, points = np.abs(mesh.angles()[ends] - np.pi), mesh.vertices[ends]
    on_curve = ((bends > 1e-5) & (bends < _SHARPEST_BEND)).all(axis=1)
    if on_curve.sum() < _FEWEST_FACETS:
        return
    slivers = length(points[:, 1] - points[:, 0]) ** 2 * bends.mean(axis=1) / 12
    rho_s = Samples.of(mesh, potential).equilibrium.density(points.mean(axis=1))
    if (share := np.nansum((slivers * rho_s)[on_curve])) > tolerance:
        yield (
            "The mesh's wall is a polygon that looks like a curve. The results are the polygon's: "
            f"a curved wall's eigenvalues would differ by about {share:.0e} of themselves, which "
            "the error estimate leaves out. If a curve is meant, give a .geo file or curved cells."
        )


def _potential_poles(samples: Samples, potential: Potential) -> Iterator[str]:
    """V may rise without bound at the wall, where ρs then simply vanishes."""
    key, energies = potential.formula.key, potential.energy(samples.points)
    if (peak := find_pole(samples, potential.energy, energies)) and not peak.on_wall:
        raise not_finite(key, "it", peak.place)
    if pit := find_pole(samples, lambda points: -potential.energy(points), -energies):
        if not pit.on_wall:
            raise not_finite(key, "it", pit.place)
        # ρs goes as distance^(−growth).
        if pit.growth > 0.9:
            raise InputError(
                f"{key}: it is not finite on the wall: it falls without bound near "
                f"{show_point(pit.place)}, so fast that all the mass collapses there. Smooth the "
                "formula, or move the wall."
            )
        yield _infinite_on_wall("ρs", pit)


def _poles(samples: Samples, function: PointFunction, key: str) -> Iterator[str]:
    values = require_finite(function(samples.points), samples.points, key)
    if pole := find_pole(samples, lambda points: np.abs(function(points)), np.abs(values)):
        if not pole.on_wall:
            raise not_finite(key, "it", pole.place)
        yield _infinite_on_wall(key, pole)


def _infinite_on_wall(name: str, pole: Pole) -> str:
    return (
        f"{name} is not finite on the wall near {show_point(pole.place)}. Integrals of it converge "
        "slowly or not at all, so results depend on the mesh, by more than their error estimates "
        "show. Smooth the formula, or move the wall."
    )


def _require_non_negative(samples: Samples, part: DensityPart) -> None:
    function, profile = part.profile(samples.equilibrium), samples.profile(part)
    cells, lows = summits(samples, lambda points: -function(points), -profile)
    # A formula that vanishes on a curved wall dips below zero where the cells overshoot it.
    inset = samples.mesh.map((lows + 1e-3 * (1 / 3 - lows))[:, None], cells)[:, 0]
    points = np.concatenate([samples.points.reshape(-1, 2), inset])
    values = np.append(profile, np.nan_to_num(function(inset)))
    if values.min() < -1e-6 * max(values.max(), 0):
        raise InputError(
            f"{part.key}: it is negative at {show_point(points[values.argmin()])} "
            f"({values.min():.3g}), so it is no probability density. Correct it, or write "
            "max(..., 0)."
        )


def _mass_doubts(samples: Samples, part: DensityPart) -> Iterator[str]:
    profile = samples.profile(part)
    peak = profile.max()
    is_gaussian = not isinstance(part.source, Formula)
    if peak <= (1e-8 if is_gaussian else 1e-200):
        raise InputError(
            f"{part.key}: it has no mass in the domain, or is too narrow for the mesh to see. "
            "Check its position and its width against the domain."
        )
    # A formula's scale is arbitrary, so only a vanishing sliver at the wall gives it away.
    is_sliver = (
        peak < 1e-8 and profile[samples.mesh.wall[0]].max() > 0.5 * peak > 1e6 * profile.min()
    )
    if (is_gaussian and peak < 1e-2) or is_sliver:
        yield (
            f"{part.key} has next to no mass in the domain, or is too narrow for the mesh. What "
            "is seen of it is scaled up to its full weight. Check its position and its width."
        )


def _tail_doubts(reach: InitialReach) -> Iterator[str]:
    remedy = (
        "Narrow the initial density or move it towards a well, raise process.diffusion, or "
        "shrink the domain."
    )
    if not reach.is_usable:
        raise InputError(
            f"initial: the density reaches so far into the tails of ρs, near "
            f"{show_point(reach.place)}, that its weighted norm (at least {reach.norm:.1e}) is "
            f"meaningless, and with it e_rho and the cost. {remedy}"
        )
    if reach.norm > 1e3 or reach.mass_behind_norm < 1e-4:
        yield (
            f"The initial density lies far out in the tails of ρs, near {show_point(reach.place)}: "
            f"its weighted norm is {reach.norm:.1e}, and half of that comes from a share "
            f"{reach.mass_behind_norm:.1e} of its mass. e_rho and the costs mostly measure those "
            f"tails, which few modes cannot follow. {remedy}"
        )
