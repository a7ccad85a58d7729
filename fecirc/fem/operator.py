"""The Fokker–Planck operator without inputs, for ρ = ρs + w g and the test function v.

The norm's weight w = ρs + ε absorbs the drift b0 = −∇V, all but the share of its floor:

    ∫ w ∂t g v = −D ∫ w ∇g·∇v + ε ∫ g b0·∇v,        M ġ = −K g.

Without a floor K is symmetric, and M is the ρs⁻¹-weighted mass matrix of the trial functions ρs Ni.
The no-flux wall is the natural boundary condition.
"""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array, dot
from fecirc.fem.forms import Forms
from fecirc.fem.linear_algebra import SAME_PATTERN, as_vector, direct_solver, failing_loudly
from fecirc.fem.quadrature import Quadrature
from fecirc.fem.spaces import lagrange_space
from fecirc.geometry.distribution import require_usable
from fecirc.parallel import on_each
from fecirc.problem import DIMENSION, Norm, Process, Stationary, require_finite

# If a narrow well draws ρs together to less than this share of the mesh's extent, the slow modes
# are still those of the region around it.
_LEAST_SPREAD = 0.02


@dataclass(frozen=True, eq=False)
class Operator:
    """M and K. `heights` and `weight`, the norm's w, hold values at the quadrature points."""

    space: dolfinx.fem.FunctionSpace
    mass: PETSc.Mat
    stiffness: PETSc.Mat
    norm: Norm
    quadrature: Quadrature
    forms: Forms
    heights: Array
    weight: Array

    @property
    def stationary(self) -> Stationary:
        return self.norm.stationary

    @property
    def comm(self) -> MPI.Comm:
        return self.space.mesh.comm

    @property
    def degree(self) -> int:
        return self.space.ufl_element().degree

    @property
    def unknowns(self) -> int:
        return self.space.dofmap.index_map.size_global

    @cached_property
    def rho_s(self) -> Array:
        """At the quadrature points."""
        return self.stationary.density_at_height(self.heights)

    @cached_property
    def measure(self) -> Array:
        """The quadrature weights of w dx, so that ‖w h‖² = Σ measure h²."""
        return self.quadrature.dx * self.weight

    def mean(self, values: Array) -> float:
        """∫ ρs f."""
        return self.quadrature.integrate(self.rho_s * values)

    @cached_property
    def centre_and_spread(self) -> tuple[Array, float]:
        """The mean of ρs, and its root-mean-square distance from there."""
        points = self.quadrature.points
        centre = np.array([self.mean(points[..., axis]) for axis in range(DIMENSION)])
        return centre, float(np.sqrt(self.mean(dot(points - centre, points - centre))))

    @cached_property
    def typical_rate(self) -> float:
        """D over the variance of ρs: a rate on the scale of the slow modes, in the case's units."""
        extent = self.quadrature.integrate(np.ones_like(self.weight)) ** (1 / DIMENSION)
        spread = max(self.centre_and_spread[1], _LEAST_SPREAD * extent)
        return self.stationary.process.diffusion / spread**2

    @cached_property
    def scales(self) -> Array:
        """1/√Mii. Solvers work with h/scales, whose plain norm is close to the weighted one."""
        return 1 / np.sqrt(self.mass.getDiagonal().array)

    def scaled(self, matrix: PETSc.Mat, factor: float = 1.0) -> PETSc.Mat:
        """A copy of factor·matrix that acts on h/scales."""
        copy, scales = matrix.copy(), matrix.createVecLeft()
        scales.array[:] = self.scales
        copy.diagonalScale(scales, scales)
        copy.scale(factor)
        return copy

    def unknowns_of(self, load: Array) -> Array:
        """Solves M x = load, for this rank's share of both."""
        mass = self.scaled(self.mass)
        right, solution = as_vector(mass, load * self.scales), mass.createVecRight()
        with failing_loudly("projecting a density"), direct_solver(mass, "fecirc_mass_") as ksp:
            ksp.solve(right, solution)
        mass.destroy()
        return solution.array * self.scales

    def destroy(self) -> None:
        """Frees the matrices. Collective; on several ranks, Python's collector cannot."""
        self.mass.destroy()
        self.stiffness.destroy()

    def function(self, owned: Array, name: str = "h") -> dolfinx.fem.Function:
        """The function whose unknowns on this rank are `owned`."""
        function = dolfinx.fem.Function(self.space, name=name)
        function.x.array[: len(owned)] = owned
        function.x.scatter_forward()
        return function


def assemble_operator(
    mesh: dolfinx.mesh.Mesh, potential: Process, degree: int = 4, floor: float = 0.0
) -> Operator:
    """The operator on all of `mesh`, in Lagrange elements. `potential` is the whole `Process`."""
    require_usable(mesh)
    space = lagrange_space(mesh, degree)
    quadrature, process = Quadrature(space), potential
    points, key = quadrature.points, process.potential.key
    energies = on_each(mesh.comm, lambda: process.checked_energy(points))
    norm = Norm(Stationary.normalised(process, energies, quadrature.dx, mesh.comm.allgather), floor)
    heights = energies - norm.stationary.lowest
    weight, forms = norm.weight_at_height(heights), Forms(quadrature)
    mass, stiffness = forms.mass(weight), forms.diffusion(process.diffusion * weight)
    if floor:
        drift = on_each(mesh.comm, lambda: require_finite(process.drift(points), points, key))
        transport = forms.transport(norm.level * drift)
        stiffness.axpy(-1.0, transport, SAME_PATTERN)
        transport.destroy()
    return Operator(space, mass, stiffness, norm, quadrature, forms, heights, weight)
