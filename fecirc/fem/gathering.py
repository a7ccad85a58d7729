"""Finds the mean field W∗ρs of interacting particles, on a mesh and a grid that resolve it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.initial import density_of
from fecirc.fem.quadrature import Quadrature
from fecirc.fem.self_consistency import SelfConsistency
from fecirc.fem.spaces import lagrange_space
from fecirc.geometry import DomainMesh, mesh_problem
from fecirc.geometry.distribution import distribute
from fecirc.parallel import on_each, on_root
from fecirc.problem import Convolution, DensityPart, MeanField, Problem, Resolution, Stationary
from fecirc.problem.interaction import finer, grid_for, require_sound

# By the number of axes: the degree in which W is interpolated. One less judges it.
_DEGREES = {1: 8, 2: 7, 3: 5}
_FIRST_MESH = Resolution(modes=6, degree=4, tolerance=1e-3, cutoff=40.0)
# With a floor the mesh covers the start, wherever that lies.
_FLOOR = 0.1
_ROUNDS, _SHRINKING, _BUDGET = 7, 0.6, 100_000
# The grid holds W to this share of the tolerance, in D.
_GRID_SHARE = 0.03
# A mean field that changed by more D than this needs a new mesh.
_MOVED = 0.3


class Gathered(NamedTuple):
    """W∗ρs, and the estimated relative error that it gives to ρs."""

    field: MeanField
    error: float
    change: float  # from the mean field at the start, in D


def gather(
    problem: Problem, start: Sequence[DensityPart], descend: bool, tolerance: float, comm: MPI.Comm
) -> Gathered:
    """From the process's own mean field, or else from the density `start`. Collective.

    It finds the state in which that settles if it may `descend`, and otherwise the one nearby.
    """
    process, resolution = problem.process, _FIRST_MESH
    assert process.interaction
    bare, field = replace(process.frozen().without_flux(), mean_field=None), process.mean_field
    plain, change = replace(problem.bare(), initial=tuple(start), floor=_FLOOR), 0.0
    convolution, errors = field and field.convolution, [np.inf]
    for _ in range(_ROUNDS):
        plain = replace(plain, process=replace(bare, mean_field=field))
        domain = mesh_problem(plain, resolution, comm)
        convolution = convolution or _first_convolution(problem, domain, tolerance, comm)
        mesh, degree = distribute(domain.whole, comm), _DEGREES[problem.dimension]
        equation = SelfConsistency(Quadrature(lagrange_space(mesh, degree)), bare, convolution)
        first = _first_field(equation, plain, convolution)
        found = equation.solved(equation.descended(first) if descend else first)
        if found is None:
            raise ComputationError(
                "process.state: Newton's method found no stationary state near it. Give a formula "
                "that is closer to one, or leave it out."
                if not descend
                else "process.interaction: the density settles in no stationary state. Name one by "
                "process.state, or weaken the interaction."
            )
        density, field = equation.density(found), MeanField(convolution, found)
        moved = equation.spread(density, equation.values(found - first))
        change += moved
        grid = finer(convolution.grid)
        other = Convolution.of(process.interaction, grid) if grid else convolution
        judge = Quadrature(lagrange_space(mesh, degree - 1))
        of_mesh = _misfit(SelfConsistency(judge, bare, convolution), field)
        of_grid = _misfit(SelfConsistency(equation.quadrature, bare, other), field) if grid else 0.0
        errors.append(of_mesh + of_grid)
        is_large = equation.quadrature.space.dofmap.index_map.size_global > _BUDGET
        may_refine = domain.report.can_refine and not is_large
        if moved > _MOVED and domain.report.can_refine:
            continue
        if errors[-1] <= tolerance or not (of_grid > tolerance / 2 or may_refine):
            break
        convolution = other if of_grid > tolerance / 2 else convolution
        if of_mesh > tolerance / 2 and may_refine:
            resolution = replace(resolution, fineness=_SHRINKING * resolution.fineness)
    assert field
    return Gathered(field, errors[-1], change)


def _first_convolution(
    problem: Problem, domain: DomainMesh, tolerance: float, comm: MPI.Comm
) -> Convolution:
    def made() -> Convolution:
        interaction, mesh = problem.process.interaction, domain.whole
        assert interaction
        assert mesh is not None
        nodes, periodic = mesh.nodes.reshape(-1, mesh.dimension), tuple(map(bool, mesh.periods))
        lengths = np.where(periodic, mesh.periods, np.ptp(nodes, axis=0))
        require_sound(interaction, lengths, periodic)
        error = _GRID_SHARE * tolerance * problem.process.diffusion
        return Convolution.of(
            interaction, grid_for(interaction, nodes.min(axis=0), lengths, periodic, error)
        )

    return on_root(comm, made)


def _first_field(equation: SelfConsistency, problem: Problem, convolution: Convolution) -> Array:
    """The process's own, or that of the initial density, or else that of exp(−V/D)."""
    quadrature, process = equation.quadrature, problem.process
    if process.mean_field and process.mean_field.convolution is convolution:
        return process.mean_field.coefficients
    energies = on_each(quadrature.comm, lambda: process.checked_energy(quadrature.points))
    periods = tuple(convolution.grid.lengths * convolution.grid.periodic)
    at_rest = Stationary.normalised(
        process, energies, quadrature.dx, periods, quadrature.comm.allgather
    )
    if process.mean_field or not problem.initial:
        return equation.field_of(at_rest.density(quadrature.points))
    return equation.field_of(density_of(quadrature, at_rest, problem.initial))


def _misfit(equation: SelfConsistency, field: MeanField) -> float:
    """How far `field` is from the mean field that its own density has in that equation, in D."""
    values = field(equation.quadrature.points) / equation.diffusion
    density = equation.density_in(values)
    return equation.spread(density, equation.values(equation.field_of(density)) - values)
