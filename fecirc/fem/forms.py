"""The weak forms, for the trial function h = ρ/ρs and the test function w.

Each coefficient arrives already multiplied by the weight ρs, so no integrand divides by it.
"""

from collections.abc import Callable
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc
from ufl import dot, grad

from fecirc.arrays import Array
from fecirc.fem.compilation import compile_form
from fecirc.fem.quadrature import Quadrature, assign


class Forms:
    """Assembles each form with the coefficient values given. All matrices share one pattern."""

    def __init__(self, quadrature: Quadrature) -> None:
        self._quadrature = quadrature
        self._h, self._w = ufl.TrialFunction(quadrature.space), ufl.TestFunction(quadrature.space)
        self._scalar, self._vector = quadrature.coefficient(), quadrature.coefficient((2,))
        self._compiled: dict[str, dolfinx.fem.Form] = {}

    def mass(self, weight: Array) -> PETSc.Mat:
        """∫ weight h w."""
        assign(self._scalar, weight)
        return self._matrix("mass", lambda h, w: self._scalar * h * w)

    def diffusion(self, weight: Array) -> PETSc.Mat:
        """∫ weight ∇h·∇w."""
        assign(self._scalar, weight)
        return self._matrix("diffusion", lambda h, w: self._scalar * dot(grad(h), grad(w)))

    def transport(self, flux: Array) -> PETSc.Mat:
        """∫ h flux·∇w."""
        assign(self._vector, flux)
        return self._matrix("transport", lambda h, w: h * dot(self._vector, grad(w)))

    def first_order(self, vector: Array, scalar: Array) -> PETSc.Mat:
        """∫ (vector·∇h + scalar h) w."""
        assign(self._vector, vector)
        assign(self._scalar, scalar)
        return self._matrix(
            "first order", lambda h, w: (dot(self._vector, grad(h)) + self._scalar * h) * w
        )

    def load(self, source: Array) -> Array:
        """∫ source w, for the unknowns that this rank owns."""
        assign(self._scalar, source)
        vector = dolfinx.fem.assemble_vector(self._form("load", lambda _, w: self._scalar * w))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: vector.index_map.size_local].copy()

    def _matrix(self, name: str, integrand: Callable[[Any, Any], Any]) -> PETSc.Mat:
        matrix = dolfinx.fem.petsc.assemble_matrix(self._form(name, integrand))
        matrix.assemble()
        return matrix

    def _form(self, name: str, integrand: Callable[[Any, Any], Any]) -> dolfinx.fem.Form:
        if name not in self._compiled:
            form = integrand(self._h, self._w) * self._quadrature.measure()
            self._compiled[name] = compile_form(form, self._quadrature.comm)
        return self._compiled[name]
