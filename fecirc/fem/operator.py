"""The Fokker–Planck operator without inputs, for ρ = ρs + w g and the test function ψ.

The norm's weight w = ρs + ε absorbs the drift b0, all but the stationary flux ρs v and the share of
its floor:

    ∫ w ∂t g ψ = −D ∫ w μ∇g·∇ψ + ∫ g (ρs v + ε b0)·∇ψ,        M ġ = −K g.

Without a force or a floor K is symmetric. Without a floor M is the ρs⁻¹-weighted mass matrix of the
trial functions ρs Ni. The no-flux wall is the natural boundary condition.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from mpi4py import MPI

import dolfinx
import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.fem.forms import Forms
from fecirc.fem.linear_algebra import add_and_free, failing_loudly, project
from fecirc.fem.multigrid import ScaledSpace
from fecirc.fem.pairs import Pairs
from fecirc.fem.quadrature import Quadrature
from fecirc.fem.solving import solved
from fecirc.fem.spaces import lagrange_space
from fecirc.geometry.distribution import periods_of, require_usable
from fecirc.parallel import on_each, total
from fecirc.problem import (
    Norm,
    Process,
    Stationary,
    determinant,
    inverse,
    require_finite,
)

# If a narrow well draws ρs together to less than this share of the mesh's extent, the slow modes
# are still those of the region around it.
_LEAST_SPREAD = 0.02
# A mean of unit vectors that is shorter than this shows no direction.
_FAINT = 0.05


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
    def is_symmetric(self) -> bool:
        process = self.stationary.process
        return process.is_reversible and not (self.norm.floor or process.interaction)

    @cached_property
    def pairs(self) -> Pairs | None:
        """The terms of an interaction, which K lacks."""
        if not self.stationary.process.interaction:
            return None
        return Pairs(self.forms, self.mass, self.norm, self.rho_s, self.weight)

    def generator_on(self, basis: Array) -> Array:
        """The equation without inputs, linearised about ρs and projected on `basis`."""
        projected = -project(self.stiffness, basis)
        if self.pairs:
            projected += total(self.comm, basis.T @ self.pairs.linear(basis))
        return projected

    @property
    def dimension(self) -> int:
        return self.quadrature.dimension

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
    def centre(self) -> Array:
        """The mean of ρs. Round a periodic axis it is the mean direction, if one stands out."""
        axes = np.moveaxis(self.quadrature.points, -1, 0)
        centre = np.array([self.mean(along) for along in axes])
        for axis, period in enumerate(periods_of(self.space.mesh)):
            if period:
                turns = 2 * np.pi / period * (axes[axis] - centre[axis])
                x, y = self.mean(np.cos(turns)), self.mean(np.sin(turns))
                centre[axis] += period / (2 * np.pi) * np.arctan2(y, x) * (np.hypot(x, y) > _FAINT)
        return centre

    def offsets(self, points: Array) -> Array:
        """From the `centre`, by the shortest way."""
        offsets, periods = points - self.centre, np.array(periods_of(self.space.mesh))
        if not periods.any():
            return offsets
        return offsets - periods * np.round(offsets / np.where(periods, periods, np.inf))

    @cached_property
    def covariance(self) -> Array:
        """Of ρs about its `centre`."""
        offsets = self.offsets(self.quadrature.points).reshape(-1, self.dimension)
        return total(self.comm, (self.quadrature.dx * self.rho_s).ravel() * offsets.T @ offsets)

    def spread(self, mobility: Array) -> float:
        """The root mean square of the offsets x, if the square of a length is x·mobility⁻¹x."""
        return float(np.sqrt(np.trace(inverse(mobility) @ self.covariance)))

    @cached_property
    def mean_mobility(self) -> Array:
        """The inverse of ∫ ρs μ⁻¹: slow places count most, as they do in the slow modes."""
        mobility = self.stationary.process.mobility
        if mobility.is_unit:
            return np.eye(self.dimension)
        frictions = inverse(mobility(self.quadrature.points))
        return inverse(total(self.comm, np.tensordot(self.quadrature.dx * self.rho_s, frictions)))

    @cached_property
    def typical_rate(self) -> float:
        """D μ over the variance of ρs: a rate on the scale of the slow modes."""
        volume = self.quadrature.integrate(np.ones_like(self.weight))
        extent = float(volume / np.sqrt(determinant(self.mean_mobility))) ** (1 / self.dimension)
        spread = max(self.spread(self.mean_mobility), _LEAST_SPREAD * extent)
        return self.stationary.process.diffusion / spread**2

    @cached_property
    def scales(self) -> Array:
        """1/√Mii. Solvers work with h/scales, whose plain norm is close to the weighted one."""
        return 1 / np.sqrt(self.mass.getDiagonal().array)

    @property
    def scaled_space(self) -> ScaledSpace:
        return ScaledSpace(self.space, self.scales)

    def scaled(self, matrix: PETSc.Mat, factor: float = 1.0) -> PETSc.Mat:
        """A copy of factor·matrix that acts on h/scales."""
        copy, scales = matrix.copy(), matrix.createVecLeft()
        scales.array[:] = self.scales
        copy.diagonalScale(scales, scales)
        copy.scale(factor)
        return copy

    def symmetric_part(self) -> Self:
        """The operator of diffusion alone. It shares M, so only its K is to be freed."""
        process = self.stationary.process.without_flux().frozen()
        norm = replace(self.norm, stationary=replace(self.stationary, process=process))
        return replace(self, stiffness=_diffusion(self.forms, process, self.weight), norm=norm)

    def unknowns_of(self, load: Array) -> Array:
        """Solves M x = load, for this rank's share of both."""
        with failing_loudly("projecting a density"):
            mass, right = self.scaled(self.mass), load * self.scales
            return self.scales * solved(mass, right, self.scaled_space, "fecirc_mass_")

    def destroy(self) -> None:
        """Frees the matrices. Collective; on several ranks, Python's collector cannot."""
        self.mass.destroy()
        self.stiffness.destroy()
        if pairs := vars(self).get("pairs"):
            pairs.destroy()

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
    process, comm = potential, mesh.comm
    if (process.force and not process.correction) or (
        process.interaction and not process.mean_field
    ):
        raise InputError(
            f"process.{'force' if process.force else 'interaction'}: ρs must be solved for first. "
            "Take the problem that fecirc.fem.solve_stationary(physics).fill_in(physics) returns."
        )
    space = lagrange_space(mesh, degree)
    quadrature = Quadrature(space, order=2 if process.mobility.is_matrix else 1)
    points, forms = quadrature.points, Forms(quadrature)
    energies = on_each(comm, lambda: process.checked_energy(points))
    periods = periods_of(mesh)
    norm = Norm(
        Stationary.normalised(process, energies, quadrature.dx, periods, comm.allgather), floor
    )
    heights = energies - norm.stationary.lowest
    weight = norm.weight_at_height(heights)
    mass, stiffness = forms.mass(weight), _diffusion(forms, process, weight)
    if floor or process.force:
        add_and_free(stiffness, -1.0, forms.transport(on_each(comm, lambda: _flux(norm, points))))
    return Operator(space, mass, stiffness, norm, quadrature, forms, heights, weight)


def _diffusion(forms: Forms, process: Process, weight: Array) -> PETSc.Mat:
    points, comm = forms.quadrature.points, forms.quadrature.comm
    return forms.diffusion(
        on_each(comm, lambda: process.mobility.scaling(points, process.diffusion * weight))
    )


def _flux(norm: Norm, points: Array) -> Array:
    """ρs v + ε b0."""
    process = norm.stationary.process
    flux = norm.stationary.flux(points) if process.force else np.zeros_like(points)
    if norm.floor:
        flux += norm.level * process.drift(points)
    return require_finite(flux, points, process.key)
