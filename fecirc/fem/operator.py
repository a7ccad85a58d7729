"""The Fokker–Planck operator without control, for h = ρ/ρs:

    ∫ ρs ∂t h w = −D ∫ ρs ∇h·∇w,        M ḣ = −K h.

M is the ρs⁻¹-weighted mass matrix of the trial functions ρs Ni. The no-flux wall is the natural
boundary condition.
"""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array, dot
from fecirc.case.physics import Equilibrium, Potential
from fecirc.fem.forms import Forms
from fecirc.fem.quadrature import Quadrature
from fecirc.geometry.distribution import require_plane_cells
from fecirc.geometry.sampling import require_finite
from fecirc.parallel import largest, on_each, total


@dataclass(frozen=True, eq=False)
class Operator:
    """`heights`, (V − min V)/D, and `rho_s` hold values at the quadrature points."""

    space: dolfinx.fem.FunctionSpace
    mass: PETSc.Mat
    stiffness: PETSc.Mat
    equilibrium: Equilibrium
    quadrature: Quadrature
    forms: Forms
    heights: Array
    rho_s: Array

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
    def measure(self) -> Array:
        """The quadrature weights of ρs dx."""
        return self.quadrature.weights * self.rho_s

    def mean(self, values: Array) -> float:
        """∫ ρs f."""
        return float(total(self.comm, np.vdot(self.measure, values)))

    @cached_property
    def centre_and_spread(self) -> tuple[Array, float]:
        """The mean of ρs, and its root-mean-square distance from there."""
        points = self.quadrature.points
        centre = np.array([self.mean(points[..., axis]) for axis in (0, 1)])
        return centre, float(np.sqrt(self.mean(dot(points - centre, points - centre))))

    @property
    def typical_rate(self) -> float:
        """D over the variance of ρs: a rate on the scale of the slow modes, in the case's units."""
        return self.equilibrium.potential.diffusion / self.centre_and_spread[1] ** 2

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


def assemble_operator(mesh: dolfinx.mesh.Mesh, potential: Potential, degree: int = 4) -> Operator:
    """The operator on all of `mesh`, in Lagrange elements."""
    require_plane_cells(mesh)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    quadrature = Quadrature(space)
    points, key = quadrature.points, potential.formula.key
    energies = on_each(mesh.comm, lambda: require_finite(potential.energy(points), points, key))
    lowest = -largest(mesh.comm, -energies)
    heights = energies - lowest
    equilibrium = Equilibrium(potential, lowest, 1 / quadrature.integrate(np.exp(-heights)))
    rho_s = equilibrium.density_at_height(heights)
    forms = Forms(quadrature)
    mass, stiffness = forms.mass(rho_s), forms.diffusion(potential.diffusion * rho_s)
    return Operator(space, mass, stiffness, equilibrium, quadrature, forms, heights, rho_s)
