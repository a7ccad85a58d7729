"""A small finite-element space on one rank, in which shapes are designed.

Designed shapes become plain functions of position. So they do not depend on the number of ranks,
and serve on whatever mesh the solve then needs.
"""

from collections.abc import Callable
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
import scipy.sparse
from petsc4py import PETSc
from scipy.sparse.linalg import splu

from fecirc import fem
from fecirc.arrays import Array
from fecirc.geometry import MeshField, WholeMesh
from fecirc.geometry.distribution import distribute
from fecirc.geometry.whole_mesh import label_components
from fecirc.problem import DIMENSION, Process

DEGREE = 4

type Solver = Callable[[Array], Array]


class DesignSpace:
    """Values are flat arrays over all quadrature points; vectors have shape (points, axes)."""

    def __init__(self, mesh: WholeMesh, process: Process, floor: float = 0.0) -> None:
        self.mesh, self.process = mesh, process
        self.operator = fem.assemble_operator(
            distribute(mesh, MPI.COMM_SELF), process.without_flux(), DEGREE, floor
        )
        quadrature = self.operator.quadrature
        self.points, self.dx = quadrature.points.reshape(-1, DIMENSION), quadrature.dx.ravel()
        self.rho_s, self.heights = self.operator.rho_s.ravel(), self.operator.heights.ravel()
        self.measure = self.dx * self.rho_s
        self.sample, *self._derivatives = quadrature.sampling_matrices()

    def gradient(self, dofs: Array) -> Array:
        return np.column_stack([derivative @ dofs for derivative in self._derivatives])

    def against_gradients(self, vectors: Array) -> Array:
        """The transpose of `gradient`: Σ vector·∇v over the points, for each test function v."""
        return np.sum(
            [d.T @ part for d, part in zip(self._derivatives, vectors.T, strict=True)], axis=0
        )

    def mean_square(self, values: Array) -> float:
        """∫ ρs |f|², of numbers or of vectors."""
        return float(np.sum(self.measure @ values**2))

    def mass(self, weight: Array) -> scipy.sparse.csr_array:
        """∫ weight h v."""
        return _as_scipy(self.operator.forms.mass(weight.reshape(self.operator.rho_s.shape)))

    def laplacian(self, weight: Array) -> scipy.sparse.csr_array:
        """∫ weight ∇h·∇v."""
        return _as_scipy(self.operator.forms.diffusion(weight.reshape(self.operator.rho_s.shape)))

    def neumann_solver(self, weight: Array) -> Solver:
        """Solves −∇·(weight ∇h) = f without flux, up to a constant. A trace of mass fixes that."""
        spread = self.operator.centre_and_spread[1]
        return factorised(self.laplacian(weight) + 1e-9 / spread**2 * self.mass(weight))

    @cached_property
    def walls(self) -> list[Array]:
        """The unknowns on each closed edge of the mesh, the outer one first."""
        space, mesh = self.operator.space, self.operator.space.mesh
        mesh.topology.create_connectivity(1, 2)
        facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        ends = mesh.topology.connectivity(1, 0).array.reshape(-1, 2)[facets]
        loops = label_components(ends, ends.max() + 1)[ends[:, 0]]
        walls = [
            dolfinx.fem.locate_dofs_topological(space, 1, facets[loops == loop])
            for loop in np.unique(loops)
        ]
        return sorted(walls, key=lambda dofs: self.dof_points[dofs, 0].min())

    @cached_property
    def dof_points(self) -> Array:
        return self.operator.space.tabulate_dof_coordinates()[:, :DIMENSION]

    def field(self, dofs: Array, key: str) -> MeshField:
        values = fem.CellValues.of(self.operator, [dofs])
        return MeshField(self.mesh, DEGREE, values.values[0, np.argsort(values.cells)], key)


def factorised(matrix: scipy.sparse.sparray) -> Solver:
    """A direct solver for a positive definite matrix. It does not pivot, so scale is no matter."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def _as_scipy(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    converted = scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size)
    matrix.destroy()
    return converted
