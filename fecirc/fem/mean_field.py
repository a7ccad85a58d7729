"""Finds the mean field W∗ρs of interacting particles, on a mesh and a grid that resolve it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.initial import density_of
from fecirc.fem.nodal_kernel import NodalKernel
from fecirc.fem.quadrature import Quadrature
from fecirc.fem.self_consistency import SelfConsistency
from fecirc.fem.spaces import lagrange_space
from fecirc.geometry import DomainMesh, mesh_problem
from fecirc.geometry.distribution import distribute, periods_of
from fecirc.parallel import on_each, on_root
from fecirc.problem import DensityPart, MeanField, Problem, Resolution, Stationary
from fecirc.problem.interaction import grid_for, require_sound, sampling_errors
from fecirc.problem.splines import SplineGrid

# By the number of axes: the degree in which W is interpolated. One less judges it.
_DEGREES = {1: 8, 2: 7, 3: 5}
FIRST_MESH = Resolution(modes=6, degree=4, tolerance=1e-3, cutoff=40.0)
# With a floor the mesh covers the start, wherever that lies.
COVERING_FLOOR = 0.1
_ROUNDS, _SHRINKING, _BUDGET = 9, 0.6, 100_000
# The finest grid holds W to this share of the tolerance, in D.
_GRID_SHARE = 0.1
# An error may be so many times its estimate, as that of a rough W is.
_SAFETY = 5.0
# A mean field that changed by more D than this needs a new mesh.
_MOVED = 0.3
# With a larger error in the mean field of the start, a mesh cannot tell where that goes.
_TOO_NOISY = 1e-4


class SolvedField(NamedTuple):
    """W∗ρs, and the estimated relative error that it gives to ρs."""

    field: MeanField
    error: float
    change: float  # from the mean field at the start, in D


def solve_mean_field(
    problem: Problem, start: Sequence[DensityPart], descend: bool, tolerance: float, comm: MPI.Comm
) -> SolvedField:
    """From the process's own mean field, or else from the density `start`. Collective.

    It finds the state in which that settles if it may `descend`, and otherwise the one nearby.
    """
    process, resolution, change = problem.process.without_flux(), FIRST_MESH, 0.0
    plain = replace(problem.bare(), initial=tuple(start), floor=COVERING_FLOOR)
    field, degree = process.mean_field, _DEGREES[problem.dimension]
    finest = field.convolution.finest if field else None
    error = 0.0
    for remaining in reversed(range(_ROUNDS)):
        plain = replace(plain, process=replace(process, mean_field=field))
        domain = mesh_problem(plain, resolution, comm)
        finest = finest or _finest_grid(problem, domain, tolerance, comm)
        mesh = distribute(domain.whole, comm)
        equation, first = _equation(mesh, degree, plain, finest)
        if descend and not field:
            error = _disagreement(equation, first, *_equation(mesh, degree - 1, plain, finest))
            if error > _TOO_NOISY and domain.report.can_refine and remaining > _ROUNDS // 3:
                resolution = replace(resolution, fineness=_SHRINKING * resolution.fineness)
                continue
        noise = _SAFETY * min(error, _TOO_NOISY)
        found = equation.solved(equation.descended(first, noise) if descend else first)
        if found is None:
            raise _not_found(descend)
        field = MeanField(equation.kernel.convolution, found)
        moved = equation.spread(equation.density(found), equation.values(found - first))
        change += moved
        solved = replace(plain, process=replace(process, mean_field=field))
        error = _misfit(_equation(mesh, degree - 1, solved, finest)[0], field)
        is_large = equation.kernel.size * comm.size > _BUDGET
        if not domain.report.can_refine or (
            moved <= _MOVED and (error <= tolerance or comm.bcast(is_large))
        ):
            break
        if moved <= _MOVED:
            resolution = replace(resolution, fineness=_SHRINKING * resolution.fineness)
    assert field
    assert process.interaction
    missed = float(sampling_errors(process.interaction, field.convolution.finest).max())
    return SolvedField(field, error + _SAFETY * missed / process.diffusion, change)


def _finest_grid(
    problem: Problem, domain: DomainMesh, tolerance: float, comm: MPI.Comm
) -> SplineGrid:
    def made() -> SplineGrid:
        interaction, mesh = problem.process.interaction, domain.whole
        assert interaction
        assert mesh is not None
        nodes, periodic = mesh.nodes.reshape(-1, mesh.dimension), tuple(map(bool, mesh.periods))
        lengths = np.where(periodic, mesh.periods, np.ptp(nodes, axis=0))
        require_sound(interaction, lengths, periodic)
        error = _GRID_SHARE * tolerance * problem.process.diffusion
        return grid_for(interaction, nodes.min(axis=0), lengths, periodic, error)

    return on_root(comm, made)


def _equation(
    mesh: dolfinx.mesh.Mesh, degree: int, problem: Problem, finest: SplineGrid
) -> tuple[SelfConsistency, Array]:
    """And a first guess: the process's own mean field, or that of the start, or of exp(−V/D)."""
    quadrature, process = Quadrature(lagrange_space(mesh, degree)), problem.process
    energies = on_each(mesh.comm, lambda: process.checked_energy(quadrature.points))
    at_rest = Stationary.normalised(
        process, energies, quadrature.dx, periods_of(mesh), mesh.comm.allgather
    )
    density = at_rest.density_at_height(energies - at_rest.lowest)
    if problem.initial and not process.mean_field:
        density = density_of(quadrature, at_rest, problem.initial)
    kernel = NodalKernel.suiting(quadrature, process, finest, density)
    equation = SelfConsistency(quadrature, replace(process, mean_field=None), kernel)
    if process.mean_field:
        return equation, process.mean_field.on(kernel.convolution.grid)
    return equation, equation.field_of(density)


def _disagreement(
    equation: SelfConsistency, own: Array, other: SelfConsistency, theirs: Array
) -> float:
    """Between the mean fields that two equations give to one density, in D."""
    values = MeanField(other.kernel.convolution, theirs)(equation.quadrature.points)
    return equation.spread(equation.density(own), equation.values(own) - values / other.diffusion)


def _misfit(equation: SelfConsistency, field: MeanField) -> float:
    """How far `field` is from the mean field that its own density has in that equation, in D."""
    values = field(equation.quadrature.points) / equation.diffusion
    density = equation.density_in(values)
    return equation.spread(density, equation.values(equation.field_of(density)) - values)


def _not_found(by_descent: bool) -> ComputationError:
    if by_descent:
        return ComputationError(
            "process.interaction: the density settles in no stationary state. Name one by "
            "process.state, or weaken the interaction."
        )
    return ComputationError(
        "process.state: Newton's method found no stationary state near it. Give a formula that is "
        "closer to one, or leave it out."
    )
