"""Checks on the stream function φ: smooth, decaying like ρs, and constant along each wall."""

from collections.abc import Iterator

import numpy as np

from fecirc.arrays import Array, dot, length, show_point
from fecirc.case.functions import Jump
from fecirc.case.physics import Stream, StreamFormula
from fecirc.errors import InputError
from fecirc.geometry.sampling import Samples, require_finite
from fecirc.geometry.singular import find_jump, find_pole

# Off every axis of symmetry, so that no kink is blind to it.
_SLANT = np.array([0.8776, 0.4794])


def stream_doubts(samples: Samples, stream: Stream, kept: Array) -> Iterator[str]:
    """Warnings about φ. One whose rotation has no meaningful norm is refused."""
    key, points, rho_s = stream.key, samples.points[kept], samples.rho_s[kept]
    require_finite(length(stream.slope(points, rho_s)), points, key, "its gradient")
    rotation = samples.rotation(stream, kept)
    require_finite(rotation, samples.points, key, "its Laplacian")
    if isinstance(stream, StreamFormula):
        yield from _smoothness_doubts(samples, stream, kept, rotation)
    shares = samples.weights * (rotation / max(np.abs(rotation).max(), 1e-300)) ** 2
    heights = samples.heights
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
    if isinstance(stream, StreamFormula):  # a designed φ is constant on the walls by construction
        yield from _wall_doubts(samples, stream, kept, float(np.ptp(stream.value(points, rho_s))))


def _smoothness_doubts(
    samples: Samples, stream: StreamFormula, kept: Array, rotation: Array
) -> Iterator[str]:
    density = samples.equilibrium.density

    def slope(points: Array) -> Array:
        rho_s = density(points)
        return rho_s * dot(stream.slope(points, rho_s), _SLANT)

    def value(points: Array) -> Array:
        return stream.value(points, density(points))

    def strength(points: Array) -> Array:
        rho_s = density(points)
        return np.sqrt(rho_s) * np.abs(stream.rotation(points, rho_s))

    if stream.formula.may_jump or stream.laplacian_tree.has(Jump):
        for function in (value, slope):
            if (place := find_jump(samples, function, kept)) is not None:
                yield (
                    f"{stream.key} has a kink or a jump near {show_point(place)}. The rotation "
                    "along that line is missing from ωd and e_omega. Smooth φ, and V if φ uses "
                    "rho_s."
                )
                break
    pole = find_pole(samples, strength, np.abs(rotation)) if rotation.any() else None
    if pole and samples.equilibrium.height(pole.place) <= samples.heights[kept].max():
        yield (
            f"The rotation of {stream.key} is not finite near {show_point(pole.place)}, so e_omega "
            "and the costs depend on the mesh. Smooth the formula."
        )


def _wall_doubts(samples: Samples, stream: Stream, kept: Array, span: float) -> Iterator[str]:
    """φ's variation along each closed wall, weighted as e_rho weighs the flux that it blocks."""
    mesh, equilibrium = samples.mesh, samples.equilibrium
    near = kept[mesh.wall[0]]
    points, loops = mesh.wall_points(np.linspace(0.02, 0.98, 7))[near], mesh.wall_loops()[near]
    for loop in np.unique(loops):
        wall = points[loops == loop].reshape(-1, 2)
        rho_s = equilibrium.density(wall)
        values = stream.value(wall, rho_s)
        # Curved cells overshoot the wall a little, and φ may be undefined beyond it.
        wall, rho_s, values = (array[np.isfinite(values)] for array in (wall, rho_s, values))
        if not len(wall):
            continue
        variation = np.abs(values - values[rho_s.argmin()])
        weighted = variation * np.sqrt(equilibrium.peak / rho_s)
        if weighted.max() > 1e-3 * span and variation.max() > 1e-13 * np.abs(values).max():
            share = variation.max() / max(span, variation.max())
            yield (
                f"{stream.key} is not constant along the wall through "
                f"{show_point(wall[weighted.argmax()])}: it varies there by "
                f"{share:.2g} of its range. The circulation then runs into the "
                "wall, so ρs is not stationary at u2 = 1, and e_rho and e_omega cannot both reach "
                "zero. Multiply φ by a function that vanishes on the wall."
            )
            return
