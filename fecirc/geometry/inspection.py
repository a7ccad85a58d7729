"""Checks on the problem itself. Each refuses it, or says what a doubt means for the result."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, PointFunction, length, show_point
from fecirc.case.formula import Formula
from fecirc.case.functions import Jump
from fecirc.case.physics import DensityPart, Physics, Stream, StreamFormula
from fecirc.errors import InputError
from fecirc.geometry.sampling import Samples, require_finite
from fecirc.geometry.triangulation import Triangulation
from fecirc.geometry.trimming import InitialReach


def require_regular(samples: Samples, physics: Physics) -> None:
    """Refuses functions that are infinite or undefined anywhere in Ω, or a negative density."""
    potential, points = physics.potential, samples.points
    energies = samples.heights + samples.equilibrium.lowest
    samples.require_bounded(lambda p: -potential.energy(p), -energies, potential.formula.key, "it")
    for alpha in physics.alphas:
        _require_bounded_size(samples, alpha, alpha.key, "it")
        require_finite(alpha.gradient(points), points, alpha.key, "its gradient")
    if stream := physics.stream:
        density, key = samples.equilibrium.density, stream.key
        _require_bounded_size(samples, lambda p: stream.value(p, density(p)), key, "it")
    for part in physics.initial:
        if isinstance(part.source, Formula):
            _require_bounded_size(samples, part.profile(samples.equilibrium), part.key, "it")
            _require_non_negative(samples, part)


def doubts(samples: Samples, physics: Physics, reach: InitialReach, kept: Array) -> Iterator[str]:
    """Warnings about the problem. What cannot give a meaningful result is refused."""
    for formula in (physics.potential.formula, *physics.alphas):
        if isinstance(formula, Formula) and formula.may_jump:
            yield (
                f"{formula.key} holds a step function. If its value jumps, the force of that jump "
                "is missing from the drift and the rotation. Smooth it, for example with tanh."
            )
    for part in physics.initial:
        yield from _mass_doubts(samples, part)
    yield from _tail_doubts(reach)
    if physics.stream:
        yield from _stream_doubts(samples, physics.stream, kept)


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


def _require_bounded_size(samples: Samples, function: PointFunction, key: str, what: str) -> None:
    values = require_finite(function(samples.points), samples.points, key, what)
    samples.require_bounded(lambda points: np.abs(function(points)), np.abs(values), key, what)


def _require_non_negative(samples: Samples, part: DensityPart) -> None:
    profile = samples.profile(part)
    # A formula that vanishes on a curved wall dips below zero where the cells overshoot it.
    if profile.min() < -1e-6 * max(profile.max(), 0):
        place = show_point(samples.points.reshape(-1, 2)[profile.argmin()])
        raise InputError(
            f"{part.key}: it is negative at {place} ({profile.min():.3g}), so it is no "
            "probability density. Correct it, or write max(..., 0)."
        )


def _mass_doubts(samples: Samples, part: DensityPart) -> Iterator[str]:
    peak = samples.profile(part).max()
    is_gaussian = not isinstance(part.source, Formula)
    if peak <= (1e-8 if is_gaussian else 1e-200):
        raise InputError(
            f"{part.key}: it has no mass in the domain, or is too narrow for the mesh to see. "
            "Check its position and its width against the domain."
        )
    if is_gaussian and peak < 1e-2:
        yield (
            f"{part.key} has next to no mass in the domain, or is too narrow for the mesh. What "
            "is seen of it is scaled up to its full weight. Check its mean and its covariance."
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


def _stream_doubts(samples: Samples, stream: Stream, kept: Array) -> Iterator[str]:
    key, points, rho_s = stream.key, samples.points[kept], samples.rho_s[kept]
    require_finite(length(stream.slope(points, rho_s)), points, key, "its gradient")
    rotation = require_finite(stream.rotation(points, rho_s), points, key, "its Laplacian")
    if isinstance(stream, StreamFormula) and stream.laplacian_tree.has(Jump):
        yield (
            f"{key} or the potential is made of pieces (abs, min, max or a step). If φ has a kink, "
            "the rotation along that line is missing from ωd and e_omega. Smooth the formula."
        )
    shares = samples.weights[kept] * (np.sqrt(rho_s) * rotation) ** 2
    heights = samples.heights[kept]
    remedy = "Write it as rho_s times a function of moderate size."
    if shares[heights > 25].sum() > 0.5 * shares.sum():
        raise InputError(
            f"{key}: it does not decay like ρs, so the drift ∇⊥φ/ρs explodes in the tails and "
            f"‖ωd‖ is meaningless. {remedy}"
        )
    if shares[heights > 15].sum() > 0.1 * shares.sum():
        yield (
            f"{key} decays more slowly than ρs, so the drift ∇⊥φ/ρs is very large in the tails, "
            f"and they dominate e_omega. {remedy}"
        )
    yield from _wall_doubts(samples, stream, kept, float(np.ptp(stream.value(points, rho_s))))


def _wall_doubts(samples: Samples, stream: Stream, kept: Array, span: float) -> Iterator[str]:
    """φ's variation along each closed wall, weighted as e_rho weighs the flux that it blocks."""
    mesh, equilibrium = samples.mesh, samples.equilibrium
    near = kept[mesh.wall[0]]
    points, loops = mesh.wall_points(np.linspace(0.02, 0.98, 7))[near], mesh.wall_loops()[near]
    for loop in np.unique(loops):
        wall = points[loops == loop].reshape(-1, 2)
        rho_s = equilibrium.density(wall)
        values = stream.value(wall, rho_s)
        variation = np.abs(values - values[rho_s.argmin()])
        weighted = variation * np.sqrt(equilibrium.peak / rho_s)
        if weighted.max() > 1e-3 * span:
            yield (
                f"{stream.key} is not constant along the wall through "
                f"{show_point(wall[weighted.argmax()])}: it varies there by "
                f"{variation.max() / span:.2g} of its range. The circulation then runs into the "
                "wall, so ρs is not stationary at u2 = 1, and e_rho and e_omega cannot both reach "
                "zero. Multiply φ by a function that vanishes on the wall."
            )
            return
