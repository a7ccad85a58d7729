"""How the inputs act on h. Each has a drift b, and with it a coupling matrix C:

M ḣ = (−K + Σ u C) h,        C = ∫ w h b·∇v.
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
from fecirc.problem import Circulation, Field, FluxTerms, Input, InputLayout, list_inputs


@dataclass(frozen=True, eq=False)
class Actuation:
    """The operator with its inputs. `flux` holds their terms at the quadrature points."""

    operator: Operator
    couplings: tuple[PETSc.Mat, ...]
    flux: FluxTerms

    @property
    def layout(self) -> InputLayout:
        return InputLayout(len(self.couplings))

    @cached_property
    def rotation_terms(self) -> list[tuple[Array, Array]]:
        """Those of `flux`, once they are known to be finite. Collective."""
        on_each(self.operator.comm, self.flux.require_finite_rotation)
        return self.flux.rotation_terms

    @cached_property
    def peak_drifts(self) -> Array:
        """For each input at 1, the largest root mean square of its drift over a cell."""
        dx = self.operator.quadrature.dx
        squares = (np.sum(dx * dot(b, b), axis=1) / dx.sum(axis=1) for b in self.flux.drifts)
        return np.sqrt([largest(self.operator.comm, means) for means in squares])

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
    return couple_inputs(operator, list_inputs(tuple(alphas), stream))
