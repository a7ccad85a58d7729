"""A small finite-element space on one rank, in which shapes are designed.

Designed shapes become plain functions of position. So they do not depend on the number of ranks,
and serve on whatever mesh the solve then needs.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator, splu

from fecirc import fem
from fecirc.arrays import Array, dot
from fecirc.fem.linear_algebra import failing_loudly
from fecirc.fem.multigrid import ScaledSpace
from fecirc.fem.solving import LinearSolver
from fecirc.geometry import MeshField, WholeMesh
from fecirc.geometry.distribution import cell_numbers, distribute
from fecirc.geometry.memory import Task
from fecirc.geometry.whole_mesh import label_components
from fecirc.problem import Process, inverse

DEGREE = 4
_TRACE = 1e-9

type Solver = Callable[[Array], Array]


class DesignSpace:
    """Values are flat arrays over all quadrature points; vectors have shape (points, axes).

    Shapes are designed where the cells look regular. There ∇a·∇b is ∇a·G∇b, with G = `metric`.
    """

    def __init__(self, mesh: WholeMesh, process: Process, floor: float = 0.0) -> None:
        self.mesh, self.process = mesh, process
        self.operator = fem.assemble_operator(
            distribute(mesh, MPI.COMM_SELF), process.without_flux(), DEGREE, floor
        )
        quadrature = self.operator.quadrature
        self.dimension, self.dx = quadrature.dimension, quadrature.dx.ravel()
        self.points = quadrature.points.reshape(-1, self.dimension)
        self.rho_s, self.heights = self.operator.rho_s.ravel(), self.operator.heights.ravel()
        self.measure = self.dx * self.rho_s
        size, by_cell = self.operator.unknowns, (1, *quadrature.dx.shape)
        # From the unknowns of a function to its values.
        self.sample = LinearOperator(
            (len(self.dx), size),
            lambda dofs: quadrature.values(dofs.ravel()).ravel(),
            lambda values: quadrature.against_jets(values.reshape(by_cell), size),
            dtype=float,
        )
        self.metric = inverse(mesh.stretch @ mesh.stretch.T)

    def gradient(self, dofs: Array) -> Array:
        return self.operator.quadrature.jet(dofs).gradient.reshape(self.points.shape)

    def against_gradients(self, vectors: Array) -> Array:
        """The transpose of `gradient`: Σ vector·∇v over the points, for each test function v."""
        quadrature = self.operator.quadrature
        factors = dot(quadrature.coordinate_slopes, vectors.reshape(quadrature.points.shape))
        return quadrature.against_jets(factors, self.operator.unknowns, first=1)

    def mean_square(self, values: Array) -> float:
        """∫ ρs |f|², of numbers or of vectors."""
        return float(np.sum(self.measure @ values**2))

    def square_slope(self, slopes: Array) -> Array:
        """∇a·μ∇a: the square of the drift of a force ∇a, in lengths as diffusion feels them."""
        return dot(slopes, self.process.mobility.times(self.points, slopes))

    def mass(self, weight: Array) -> scipy.sparse.csr_array:
        """∫ weight h v."""
        return as_scipy(self.operator.forms.mass(weight.reshape(self.operator.rho_s.shape)))

    def fit(self, values: Array) -> Array:
        """The unknowns of the function that is nearest to these values where ρs is."""
        return self._solve_mass(self.sample.T @ (self.measure * values))

    @property
    def _element(self) -> Any:
        return self.operator.space.ufl_element().basix_element

    @cached_property
    def _solve_mass(self) -> Solver:
        return self.solver(self.mass(self.rho_s))

    def laplacian(self, weight: Array, metric: Array) -> scipy.sparse.csr_array:
        """∫ weight ∇h·G∇v."""
        weight = weight.reshape(self.operator.rho_s.shape)
        if not np.array_equal(metric, np.eye(self.dimension)):
            weight = np.multiply.outer(weight, metric)
        return as_scipy(self.operator.forms.diffusion(weight))

    def solver(self, matrix: scipy.sparse.csr_array) -> Solver:
        """For a positive definite matrix on all unknowns. In space SciPy's factors are too slow."""
        if self.dimension < 3:
            return factorised(matrix)
        scales = 1 / np.sqrt(matrix.diagonal())
        rows = (matrix * scales * scales[:, None]).tocsr().sorted_indices()
        scaled = PETSc.Mat().createAIJ(
            rows.shape, csr=(rows.indptr, rows.indices, rows.data), comm=MPI.COMM_SELF
        )
        space = ScaledSpace(self.operator.space, scales)
        solve = LinearSolver(scaled, space, Task.MANY_SOLVES, "fecirc_design_")

        def solution(loads: Array) -> Array:
            with failing_loudly("designing a shape"):
                return np.apply_along_axis(lambda load: scales * solve(scales * load), 0, loads)

        return solution

    def neumann_solver(self, weight: Array, metric: Array) -> Solver:
        """Solves −∇·(weight G∇h) = f without flux, up to a constant. A trace of mass fixes that."""
        trace = _TRACE / self.operator.spread(metric) ** 2
        return self.solver(self.laplacian(weight, metric) + trace * self.mass(weight))

    def potential_solver(self, weight: Array) -> Solver:
        """Maps weight·p to the h that minimises ∫ weight |∇h − p|², in the metric."""
        solve = self.neumann_solver(weight, self.metric)
        return lambda load: solve(self.against_gradients(self.dx[:, None] * load @ self.metric))

    @cached_property
    def walls(self) -> list[Array]:
        """The unknowns on each connected wall, the outer one first. A torus has none."""
        space = self.operator.space
        by_cell = space.dofmap.list[np.argsort(cell_numbers(space.mesh))]
        on_facet = np.array(self._element.entity_closure_dofs[self.dimension - 1])
        cells, facets = np.nonzero(self.mesh.on_wall)
        dofs = by_cell[cells[:, None], on_facet[facets]]
        pairs = np.stack([dofs[:, 1:], dofs[:, :-1]], axis=-1).reshape(-1, 2)
        labels = label_components(pairs, self.operator.unknowns)[dofs[:, 0]]
        walls = [np.unique(dofs[labels == label]) for label in np.unique(labels)]
        return sorted(walls, key=lambda wall: self.dof_points[wall, 0].min())

    @cached_property
    def dof_points(self) -> Array:
        return self.operator.space.tabulate_dof_coordinates()[:, : self.dimension]

    def field(self, dofs: Array, key: str, tilt: Array | None = None) -> MeshField:
        """With a `tilt`, the function plus tilt·x, which jumps across a seam."""
        values = fem.CellValues.of(self.operator, [dofs])
        by_cell = values.values[0, np.argsort(values.cells)]
        if tilt is not None and tilt.any():
            by_cell += self.mesh.map(self._element.points) @ tilt
        return MeshField(self.mesh, DEGREE, by_cell, key)


def factorised(matrix: scipy.sparse.sparray) -> Solver:
    """A direct solver for a positive definite matrix. It does not pivot, so scale is no matter."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def as_scipy(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    converted = scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size)
    matrix.destroy()
    return converted
