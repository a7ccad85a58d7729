"""Follows interacting particles from their start, to tell in which state they settle."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from fecirc.fem.actuation import couple_inputs
from fecirc.fem.initial import project_initial
from fecirc.fem.linear_algebra import project
from fecirc.fem.mean_field import COVERING_FLOOR, FIRST_MESH
from fecirc.fem.operator import assemble_operator
from fecirc.fem.stepping import Stepping, Substep, System, stepper
from fecirc.geometry import mesh_problem
from fecirc.problem import MeanField, Problem, Push

_STEPPING = Stepping(tolerance=1e-3, staleness=0.3, depth=1e-2)
# It is followed for so many spans, each of so many typical times.
_SPANS, _SPAN = 10, 4.0
# Within this e_rho it has arrived at ρs. If a span moves it by less than the second, elsewhere.
_ARRIVED, _STILL = 2e-3, 2e-4


def where_it_settles(problem: Problem, comm: MPI.Comm) -> MeanField | None:
    """The mean field after a long time without inputs, unless that is W∗ρs. Collective."""
    start = replace(problem.bare(), initial=problem.initial, floor=COVERING_FLOOR)
    domain, at_rest = mesh_problem(start, FIRST_MESH, comm), problem.process.mean_field
    operator = assemble_operator(domain.mesh, problem.process, FIRST_MESH.degree, COVERING_FLOOR)
    pairs = operator.pairs
    assert at_rest
    assert pairs
    idle = couple_inputs(operator, [Push(at_rest)])
    states = [project_initial(operator, problem.initial).h - 1]

    def keep(step: Substep) -> None:
        states[1:] = [step.at(step.end)]

    with stepper(System(idle, states[0]), _SPAN / operator.typical_rate, _STEPPING) as solver:
        for _ in range(_SPANS):
            solver.advance(np.zeros(1), lambda _, g: pairs.rate(g), 1, keep)
            before = states.pop(0)
            ends = np.column_stack([states[0], states[0] - before])
            distance, moved = np.sqrt(np.diag(project(operator.mass, ends)))
            if distance < _ARRIVED or moved < _STILL:
                break
    idle.destroy()
    operator.destroy()
    return None if distance < _ARRIVED else pairs.whole_field(states[0])
