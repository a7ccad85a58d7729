"""How the inputs act on g = h − 1. Each has a drift b, which couples g and is a source of it:

M ġ = −K g + Σ u (C g + f),        C = ∫ w g b·∇v,        f = ∫ ρs b·∇v.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from fecirc.arrays import Array, dot
from fecirc.fem.linear_algebra import SAME_PATTERN
from fecirc.fem.operator import Operator
from fecirc.parallel import largest, on_each
from fecirc.problem import (
    Circulation,
    Field,
    FluxTerms,
    Input,
    InputLayout,
    RotationTerm,
    components,
    list_inputs,
)


@dataclass(frozen=True, eq=False)
class Actuation:
    """The operator with its inputs. `flux` holds their terms at the quadrature points."""

    operator: Operator
    couplings: tuple[PETSc.Mat, ...]
    flux: FluxTerms

    @property
    def layout(self) -> InputLayout:
        return InputLayout.of(self.flux.inputs)

    @cached_property
    def rotation_terms(self) -> list[RotationTerm]:
        """Those of `flux`, once they are known to be finite. Collective."""
        on_each(self.operator.comm, self.flux.require_finite_rotation)
        return self.flux.rotation_terms

    @cached_property
    def rotation_readings(self) -> tuple[Array, Array, Array]:
        """Each term's factors of the jets of g, each term at g = 0, and ωd. Collective.

        Each has an axis over the components of ω. They are scaled so that a sum of squares over
        the quadrature points is the norm's square.
        """
        quadrature, terms = self.operator.quadrature, self.rotation_terms
        root, count = np.sqrt(self.operator.measure), quadrature.dimension
        target = root * components(self.flux.target, count)
        factors = np.empty((len(terms), len(target), quadrature.jet_count, *root.shape))
        for of_term, term in zip(factors, terms, strict=True):
            for of_part, part in zip(of_term, term.components, strict=True):
                of_part[:] = root * quadrature.jet_factors(part)
        return factors, root * [components(term.at_rest, count) for term in terms], target

    @cached_property
    def sources(self) -> Array:
        """f of each input, for this rank's unknowns. Collective."""
        rho_s = self.operator.rho_s[..., None]
        return np.array([self.operator.forms.flux_load(rho_s * b) for b in self.flux.drifts])

    @cached_property
    def peak_drifts(self) -> Array:
        """For each input at 1, the largest root mean square of its drift over a cell.

        Lengths are as diffusion feels them: the square of b is b·μ⁻¹b.
        """
        quadrature, mobility = self.operator.quadrature, self.operator.stationary.process.mobility
        squares = (dot(b, mobility.resisting(quadrature.points, b)) for b in self.flux.drifts)
        means = (np.average(square, axis=1, weights=quadrature.dx) for square in squares)
        return np.sqrt([largest(self.operator.comm, by_cell) for by_cell in means])

    def generator(self, inputs: ArrayLike) -> PETSc.Mat:
        """−K + Σ u C for constant inputs."""
        u = self.layout.constant(inputs)
        matrix = self.operator.stiffness.copy()
        matrix.scale(-1.0)
        for value, coupling in zip(u, self.couplings, strict=True):
            matrix.axpy(float(value), coupling, SAME_PATTERN)
        return matrix

    def destroy(self) -> None:
        """Frees the couplings, but not the operator. Collective."""
        for matrix in self.couplings:
            matrix.destroy()


def couple_inputs(operator: Operator, inputs: Sequence[Input]) -> Actuation:
    """Assembles the coupling of each input."""
    flux = FluxTerms(inputs, operator.norm, operator.quadrature.points)
    on_each(operator.comm, flux.require_finite_drifts)
    couplings = (operator.forms.transport(operator.weight[..., None] * b) for b in flux.drifts)
    return Actuation(operator, tuple(couplings), flux)


def assemble_actuation(
    operator: Operator, alphas: Sequence[Field], stream: Circulation | None
) -> Actuation:
    """`couple_inputs` for the shapes α and the stream function φ."""
    return couple_inputs(operator, list_inputs(tuple(alphas), stream, operator.dimension))
