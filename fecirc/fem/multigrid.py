"""PETSc's multigrid, from a space of any degree down to degree 1 on the same mesh.

A cycle solves on the vertices' `Stars`, and then for what is left in degree 1. That solve is
direct, or a cycle of algebraic multigrid where it is large itself.
"""

from dataclasses import dataclass

import dolfinx
import numpy as np
import scipy.sparse
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.fem.factorisation import use_factorisation
from fecirc.fem.linear_algebra import reason_name
from fecirc.fem.spaces import footprint, lagrange_space
from fecirc.fem.stars import Stars
from fecirc.geometry.memory import LARGEST_FACTORISED, Task
from fecirc.parallel import job_memory, lasting

# The stars overshoot as many times as a cell has corners. Smoothing is stable below 2 over that.
_DAMPING = 1.7
# Unknowns of degree 1 up to which they are factorised.
_LARGEST_COARSE = 60_000
# A solve gains ten digits in about 12 iterations.
_RESTART, _ITERATIONS = 30, 120
# The relative change of the preconditioned matrix at which the stars are renewed.
_STALENESS = 0.3
# Degree 1 is not scaled, so its pivots are as small as the weight.
MULTIGRID_OPTIONS = {
    "pc_mg_galerkin": "both",
    "mg_coarse_pc_factor_zeropivot": 0,
    "mg_coarse_pc_factor_shift_type": "none",
    "mg_coarse_mg_levels_pc_type": "sor",
    "mg_coarse_mg_coarse_sub_pc_factor_zeropivot": 0,
}


class NotConvergedError(Exception):
    """An iteration stopped short of its tolerance, on every rank."""


@dataclass(frozen=True, eq=False)
class ScaledSpace:
    """What a solver knows of its matrices: they act on the unknowns of `space` over `scales`."""

    space: dolfinx.fem.FunctionSpace
    scales: Array

    @property
    def dimension(self) -> int:
        return self.space.mesh.topology.dim

    @property
    def unknowns(self) -> int:
        return self.space.dofmap.index_map.size_global

    @property
    def constant(self) -> Array:
        """The function 1."""
        return 1 / self.scales

    def wants_multigrid(self, task: Task, prefix: str) -> bool:
        """By the size, unless the user's options under `prefix` name a method. Collective."""
        if asked := PETSc.Options(prefix).getString("pc_type", ""):
            return asked == "mg"
        is_large = self.unknowns > LARGEST_FACTORISED[task]
        return self.dimension == 3 and (is_large or not self.can_factorise())

    def can_factorise(self) -> bool:
        """Collective."""
        return footprint(self.space).with_factors() <= job_memory(self.space.mesh.comm)

    def interpolation(self, source: dolfinx.fem.FunctionSpace) -> PETSc.Mat:
        """From the plain unknowns of another degree on the same mesh. Collective."""
        own, other = self.space.dofmap, source.dofmap
        element = source.ufl_element().basix_element
        table = element.tabulate(0, self.space.element.interpolation_points)[0, ..., 0]
        table[np.abs(table) < 1e-12] = 0
        # Any one cell of an unknown tells its value.
        firsts = np.unique(own.list, return_index=True)[1][: len(self.scales)]
        cells, places = np.divmod(firsts, len(table))
        columns = other.index_map.local_to_global(other.list[cells].ravel())
        starts = table.shape[1] * np.arange(len(cells) + 1)
        rows = scipy.sparse.csr_array(
            ((table[places] / self.scales[:, None]).ravel(), columns, starts),
            (len(cells), other.index_map.size_global),
        )
        rows.eliminate_zeros()
        rows.sum_duplicates()
        return PETSc.Mat().createAIJ(
            [(side.index_map.size_local, side.index_map.size_global) for side in (own, other)],
            csr=(rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data),
            comm=lasting(self.space.mesh.comm),
        )


def use_multigrid(solver: PETSc.KSP, space: ScaledSpace, tolerance: float | None) -> None:
    """Makes `solver` iterate to that relative residual. With None it applies a single cycle.

    It is to be set up under the `MULTIGRID_OPTIONS`.
    """
    solver.setType("preonly" if tolerance is None else "fgmres")
    solver.setGMRESRestart(_RESTART)
    solver.setTolerances(rtol=tolerance, atol=0.0, max_it=_ITERATIONS)
    linear = lagrange_space(space.space.mesh, 1)
    hats, corners = space.interpolation(linear), linear.element.space_dimension
    cycle, smoothing = solver.getPC(), _Smoothing(hats, _DAMPING / corners)
    cycle.setType("mg")
    cycle.setMGLevels(2)
    cycle.setMGInterpolation(1, hats)
    # PETSc would smooth on the way up one vector at a time, which costs more than it gains.
    skipped = cycle.getMGSmootherUp(1)
    skipped.setType("richardson")
    skipped.setTolerances(max_it=0)
    skipped.getPC().setType("none")
    smoother, coarse = cycle.getMGSmootherDown(1), cycle.getMGCoarseSolve()
    smoother.setType("preonly")
    smoother.getPC().setType("python")
    smoother.getPC().setPythonContext(smoothing)
    if hats.size[1] > _LARGEST_COARSE:
        # This takes one vector at a time. On a block, GAMG crashes if a rank has no coarse rows.
        coarse.setType("richardson")
        coarse.setTolerances(max_it=1)
        coarse.setNormType(PETSc.KSP.NormType.NONE)
        coarse.getPC().setType("gamg")
    else:
        use_factorisation(coarse, hats.size[1], space.dimension, symmetric=False)


def require_converged(solver: PETSc.KSP) -> None:
    if (reason := solver.getConvergedReason()) < 0:
        raise NotConvergedError(f"PETSc gave up ({reason_name(PETSc.KSP.ConvergedReason, reason)})")


class _Smoothing:
    """`Stars`, under the names by which PETSc calls a preconditioner.

    They cost as much as fifty iterations. So they are kept, but for a factor, while they do to
    a new matrix about what they did to their own.
    """

    def __init__(self, hats: PETSc.Mat, damping: float) -> None:
        self._hats, self._damping, self._factor = hats, damping, damping
        self._stars: Stars | None = None
        self._probe, self._answer = hats.createVecLeft(), hats.createVecLeft()

    def setUp(self, preconditioner: PETSc.PC) -> None:
        matrix = preconditioner.getOperators()[1]
        if self._stars:
            now, then = self._answer.duplicate(), self._answer
            matrix.mult(self._probe, now)
            ratio = now.dot(then) / then.dot(then)
            now.axpy(-ratio, then)
            if now.norm() < _STALENESS * ratio * then.norm():
                self._factor = self._damping / ratio
                return
            self._stars.destroy()
        self._stars, self._factor = Stars(matrix, self._hats), self._damping
        noise = np.random.default_rng(matrix.comm.rank).standard_normal((matrix.local_size[0], 1))
        self._probe.array[:] = self._stars(noise)[:, 0]
        matrix.mult(self._probe, self._answer)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array[:] = self._smoothed(residual.array_r[:, None])[:, 0]

    def matApply(self, _: PETSc.PC, residuals: PETSc.Mat, results: PETSc.Mat) -> None:
        results.getDenseArray()[:] = self._smoothed(residuals.getDenseArray(readonly=True))

    def destroy(self, _: PETSc.PC) -> None:
        for item in (self._hats, self._probe, self._answer, self._stars):
            if item:
                item.destroy()

    def _smoothed(self, residuals: Array) -> Array:
        assert self._stars
        return self._factor * self._stars(residuals)
