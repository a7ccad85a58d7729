"""A first Ψ for ρs = exp(−(V + Ψ)/D) under a force, by lowering the noise step by step.

With much noise ρs is nearly level, and Ψ = 0 is a good guess. As the noise falls, Ψ changes little:
it tends to Freidlin and Wentzell's quasi-potential. So each Ψ starts Newton's method at the next
noise, and shows where the next mesh must be fine.
"""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from fecirc.errors import ComputationError
from fecirc.fem.cell_values import CellValues
from fecirc.fem.stationary import FRINGE, Accuracy, Relaxed, relax
from fecirc.geometry import DomainMesh, mesh_problem
from fecirc.geometry.distribution import distribute
from fecirc.geometry.sampling import Samples
from fecirc.parallel import on_root
from fecirc.problem import Problem, Process, Resolution

# At the first noise the force does this much work, in D, from the middle of Ω to its edge.
_FIRST_WORK = 8.0
# The noise falls by this factor in a step, or by less if Newton's method fails. Then it gives up.
_COOLING, _LEAST_COOLING = 4.0, 1.1
# Far up, the flow may be too fast for any mesh. So after a failure in a step this short, the height
# up to which ρs is found shrinks by the second figure, but not below the third.
_SHORT_COOLING, _SHALLOWER, LEAST_DEPTH = 2.0, 0.7, 15.0
_DEGREE, _ERROR = 4, 0.5
_FINENESS, _FINENESS_IN_SPACE = 2.5, 1.0


@dataclass(frozen=True, eq=False)
class Cooled:
    """`problem` has a rough Ψ, which was found on `domain` up to the height `depth`."""

    problem: Problem
    domain: DomainMesh
    depth: float


def resolution_for(depth: float, dimension: int) -> Resolution:
    """Ψ is smoother than the modes, so its mesh is coarser. But in space theirs is lean already."""
    fineness = _FINENESS_IN_SPACE if dimension == 3 else _FINENESS
    return Resolution(6, _DEGREE, tolerance=1e-5, cutoff=depth + FRINGE, fineness=fineness)


def cooled(problem: Problem, wanted: float, comm: MPI.Comm) -> Cooled:
    """Up to the height that is `wanted`, if it can be. Collective."""
    goal, domain = (
        problem.process.diffusion,
        mesh_problem(problem, resolution_for(wanted, problem.dimension), comm),
    )
    trial = max(on_root(comm, lambda: _work(domain, problem.process)) / _FIRST_WORK, goal)
    reached, cooling, deepest = None, _COOLING, wanted
    while reached != goal:
        warmer = replace(problem, process=replace(problem.process, diffusion=trial))
        depth = min(max(wanted * goal / trial, LEAST_DEPTH), deepest)
        domain = mesh_problem(warmer, resolution_for(depth, problem.dimension), comm)
        mesh = distribute(domain.whole, comm)
        if found := relax(mesh, warmer.process, _DEGREE, Accuracy(_ERROR, _ERROR, depth)):
            problem, reached = corrected(problem, found, domain), trial
        elif reached and reached / trial <= _SHORT_COOLING and depth > LEAST_DEPTH:
            deepest = shallower(depth)
        elif (cooling := cooling**0.5) < _LEAST_COOLING:
            raise not_found(trial)
        trial = _next_noise(reached, goal, cooling) if reached else _COOLING * trial
    return Cooled(problem, domain, deepest)


def corrected(problem: Problem, found: Relaxed, domain: DomainMesh) -> Problem:
    """The problem with this Ψ, whole on every rank."""
    field = CellValues.of_function(found.correction).field(0, domain.whole)
    correction = replace(found.quadrature.comm.bcast(field), key="process.force")
    return replace(problem, process=replace(problem.process, correction=correction))


def shallower(depth: float) -> float:
    return max(_SHALLOWER * depth, LEAST_DEPTH)


def not_found(diffusion: float) -> ComputationError:
    return ComputationError(
        "process.force: the stationary density could not be found at a diffusion of "
        f"{diffusion:.3g}. The force is too strong or too rough for the mesh: smooth it, raise "
        "process.diffusion, or refine a finished mesh."
    )


def _next_noise(reached: float, goal: float, cooling: float) -> float:
    """In equal steps, each by at most the factor `cooling`."""
    steps = math.ceil(math.log(reached / goal, cooling))
    return goal * (reached / goal) ** (1 - 1 / steps) if steps else goal


def _work(domain: DomainMesh, process: Process) -> float:
    assert domain.whole is not None
    points = Samples.of(domain.whole, process).points
    points = points.reshape(-1, points.shape[-1])
    return float(np.abs(process.applied_force(points)).max(axis=0) @ np.ptp(points, axis=0) / 2)
