"""How the inputs act on h, and on the rotation ω. Everything particular to the plane is here.

With g = ∇φ/ρs and ∇⊥ = (∂y, −∂x):

    M ḣ = (−K + Σ u1 C1 + u2 C2) h,    C1 = −∫ ρs h ∇α·∇w,    C2 = −∫ ρs h g⊥·∇w
    ω/ρs = ∇⊥h·∇V + Σ u1 (∇⊥h − h ∇⊥V/D)·∇α + u2 (∇h·g + h ωd/ρs)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array, dot, perp
from fecirc.case.physics import Shape, Stream
from fecirc.errors import InputError
from fecirc.fem.linear_algebra import SAME_PATTERN
from fecirc.fem.operator import Operator
from fecirc.geometry.sampling import require_finite
from fecirc.parallel import largest, on_each


class RotationTerm(NamedTuple):
    """The map from h to vector·∇h + scalar·h."""

    vector: Array
    scalar: Array


def rotation_terms(
    potential_slope: Array, diffusion: float, alpha_slopes: Sequence[Array], g: Array, target: Array
) -> list[RotationTerm]:
    """The terms of ω/ρs that multiply (1, u1…, u2), at any points. `target` is ωd/ρs."""
    # ∇⊥h·a = −∇h·a⊥
    return [
        RotationTerm(-perp(potential_slope), np.zeros_like(target)),
        *(RotationTerm(-perp(a), -dot(perp(potential_slope), a) / diffusion) for a in alpha_slopes),
        RotationTerm(g, target),
    ]


@dataclass(frozen=True, eq=False)
class Actuation:
    """The controlled operator. `couplings` holds C1 for each α, then C2."""

    operator: Operator
    couplings: tuple[PETSc.Mat, ...]
    alphas: tuple[Shape, ...]
    stream: Stream

    @cached_property
    def rotation_terms(self) -> list[RotationTerm]:
        """The terms of ω/ρs at the quadrature points."""
        points, rho_s = self.operator.quadrature.points, self.operator.rho_s
        potential = self.operator.equilibrium.potential

        def evaluate() -> list[RotationTerm]:
            slope = potential.gradient(points)
            target = self.stream.rotation(points, rho_s)
            return rotation_terms(
                require_finite(slope, points, potential.formula.key, "its gradient"),
                potential.diffusion,
                [alpha.gradient(points) for alpha in self.alphas],
                self.stream.slope(points, rho_s),
                require_finite(target, points, self.stream.key, "its Laplacian"),
            )

        return on_each(self.operator.comm, evaluate)

    @property
    def target(self) -> Array:
        """ωd/ρs at the quadrature points."""
        return self.rotation_terms[-1].scalar

    @cached_property
    def peak_drifts(self) -> Array:
        """For each input at 1, the largest root mean square of its drift over a cell."""
        weights = self.operator.quadrature.weights
        squares = (
            np.sum(weights * dot(term.vector, term.vector), axis=1) / weights.sum(axis=1)
            for term in self.rotation_terms[1:]
        )
        return np.sqrt([largest(self.operator.comm, means) for means in squares])

    def destroy(self) -> None:
        """Frees the couplings, but not the operator. Collective."""
        for matrix in self.couplings:
            matrix.destroy()

    def generator(self, inputs: Sequence[float] | Array) -> PETSc.Mat:
        """−K + Σ u C for constant inputs."""
        if len(inputs) != len(self.couplings) or not np.isfinite(inputs).all():
            raise InputError(
                f"inputs: expected {len(self.couplings)} finite numbers, u1 for each shape alpha "
                f"and then u2, got {', '.join(f'{value:g}' for value in inputs)}."
            )
        matrix = self.operator.stiffness.copy()
        matrix.scale(-1.0)
        for value, coupling in zip(inputs, self.couplings, strict=True):
            matrix.axpy(float(value), coupling, SAME_PATTERN)
        return matrix


def assemble_actuation(operator: Operator, alphas: Sequence[Shape], stream: Stream) -> Actuation:
    """The matrices by which the shapes α and the stream function φ act."""
    points, rho_s = operator.quadrature.points, operator.rho_s

    def drifts() -> list[Array]:
        named = [(alpha.gradient(points), alpha.key) for alpha in alphas]
        named.append((perp(stream.slope(points, rho_s)), stream.key))
        return [require_finite(drift, points, key, "its gradient") for drift, key in named]

    couplings = [
        operator.forms.transport(-rho_s[..., None] * drift)
        for drift in on_each(operator.comm, drifts)
    ]
    return Actuation(operator, tuple(couplings), tuple(alphas), stream)
