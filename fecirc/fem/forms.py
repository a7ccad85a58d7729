"""The weak forms, for the trial function h and the test function v.

Each coefficient arrives already multiplied by the norm's weight, so no integrand divides by it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc
from ufl import dot, grad, inner

from fecirc.arrays import Array
from fecirc.fem.compilation import compile_form
from fecirc.fem.quadrature import Quadrature, assign
from fecirc.parallel import lasting


class Forms:
    """Assembles each form with the coefficient values given. All matrices share one pattern."""

    def __init__(self, quadrature: Quadrature) -> None:
        self.quadrature = quadrature
        self._h, self._v = ufl.TrialFunction(quadrature.space), ufl.TestFunction(quadrature.space)
        self._scalar = quadrature.coefficient()
        self._compiled: dict[str, dolfinx.fem.Form] = {}

    def mass(self, weight: Array) -> PETSc.Mat:
        """∫ weight h v."""
        assign(self._scalar, weight)
        return self._matrix("mass", lambda h, v: self._scalar * h * v)

    def diffusion(self, weight: Array) -> PETSc.Mat:
        """∫ weight ∇h·∇v. The weight is a number or a matrix."""
        if weight.ndim > self.quadrature.dx.ndim:
            assign(self._tensor, weight)
            return self._matrix("anisotropic", lambda h, v: dot(self._tensor * grad(h), grad(v)))
        assign(self._scalar, weight)
        return self._matrix("diffusion", lambda h, v: self._scalar * dot(grad(h), grad(v)))

    def transport(self, flux: Array) -> PETSc.Mat:
        """∫ h flux·∇v."""
        assign(self._vector, flux)
        return self._matrix("transport", lambda h, v: h * dot(self._vector, grad(v)))

    def first_order(self, vector: Array, scalar: Array) -> PETSc.Mat:
        """∫ (vector·∇h + scalar h) v."""
        assign(self._vector, vector)
        assign(self._scalar, scalar)
        return self._matrix(
            "first order", lambda h, v: (dot(self._vector, grad(h)) + self._scalar * h) * v
        )

    def second_order(self, matrix: Array) -> PETSc.Mat:
        """∫ (matrix:∇∇h) v, cell by cell."""
        assign(self._tensor, matrix)
        return self._matrix("second order", lambda h, v: inner(self._tensor, grad(grad(h))) * v)

    def load(self, source: Array) -> Array:
        """∫ source v, for the unknowns that this rank owns."""
        assign(self._scalar, source)
        return self._load("load", lambda _, v: self._scalar * v)

    def flux_load(self, flux: Array) -> Array:
        """∫ flux·∇v, for the unknowns that this rank owns."""
        assign(self._vector, flux)
        return self._load("flux load", lambda _, v: dot(self._vector, grad(v)))

    @cached_property
    def _vector(self) -> dolfinx.fem.Function:
        return self.quadrature.coefficient((self.quadrature.dimension,))

    @cached_property
    def _tensor(self) -> dolfinx.fem.Function:
        return self.quadrature.coefficient((self.quadrature.dimension,) * 2)

    def _load(self, name: str, integrand: Callable[[Any, Any], Any]) -> Array:
        vector = dolfinx.fem.assemble_vector(self._form(name, integrand))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: vector.index_map.size_local].copy()

    def _matrix(self, name: str, integrand: Callable[[Any, Any], Any]) -> PETSc.Mat:
        # On several ranks, a PETSc object that Python drops waits for a cleanup of its
        # communicator. So all of ours share one, where this finds those of earlier meshes too.
        form, comm = self._form(name, integrand), lasting(self.quadrature.comm)
        PETSc.garbage_cleanup(comm)
        pattern = dolfinx.fem.create_sparsity_pattern(form)
        pattern.finalize()
        matrix = dolfinx.cpp.la.petsc.create_matrix(comm, pattern)
        dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        return matrix

    def _form(self, name: str, integrand: Callable[[Any, Any], Any]) -> dolfinx.fem.Form:
        if name not in self._compiled:
            form = integrand(self._h, self._v) * self.quadrature.ufl_measure()
            self._compiled[name] = compile_form(form, self.quadrature.space.mesh)
        return self._compiled[name]
