"""A run from end to end. `solve` names every stage in order; `stages` says what each one calls."""

import os
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import dolfinx
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.given_inputs import GivenInputs
from fecirc.case.translation import (
    bounds_of,
    control_of,
    layout_of,
    open_shapes_of,
    path_resolution_of,
    resolution_of,
)
from fecirc.parallel import collective_run, lasting, on_root
from fecirc.problem import Problem
from fecirc.progress import Progress
from fecirc.study.adaptive_basis import steer_adaptively
from fecirc.study.best_so_far import BestSoFar
from fecirc.study.checking import check_against_rivals, full_cost
from fecirc.study.checkpoints import Checkpoints
from fecirc.study.completion import complete, needs_design, require_runnable
from fecirc.study.feedback import check_findings
from fecirc.study.floor import settle_floor
from fecirc.study.log import RunLog
from fecirc.study.mode_search import Search, search_modes
from fecirc.study.outcome import Outcome
from fecirc.study.reading import read_problem, settle_resolution
from fecirc.study.refinement import Driving
from fecirc.study.result import Result
from fecirc.study.stability import stability_findings, straying_findings
from fecirc.study.stages import Stages
from fecirc.study.stationary import settle
from fecirc.study.steering import Guess, Steered, choose_inputs


def solve(
    case: Case, problem: Problem, given: GivenInputs | None, with_checks: bool, stage: Stages
) -> Outcome:
    """Finds the optimal inputs, or takes the `given` ones, and checks them. Collective."""
    case = settle_resolution(case, problem, stage.log, is_run=True)
    problem, settled = settle(case, problem, stage.settle, stage.log)
    case, problem = settle_floor(case, problem, stage.survey, stage.log)
    design = None
    if needs_design(case, problem) or (case.is_adaptive and given is None):
        design = stage.design(problem, open_shapes_of(case, problem.dimension), case.domain.cutoff)
        problem = design.fill_in(problem)
    case, inputs = complete(case, problem, design, given, stage.log)
    stage.best.case, stage.best.dimension = case, problem.dimension

    if case.is_adaptive:
        search = steer_adaptively(case, problem, design, inputs, stage)
    else:
        search = steer_on_modes(case, problem, inputs, stage)
    steered, choice = search.last, search.last.choice

    stage.log.report(stability_findings(steered.spectra))

    loop = None
    if control_of(case).feedback:
        aims = choice.control.weights, bounds_of(case, problem), case.domain.tolerance
        loop = stage.feedback(steered.spectra, steered.discretised, problem, *aims)
        stage.log.report(loop.findings)

    checks = {}
    if with_checks:
        law = loop.law if loop else None
        checks = check_against_rivals(case, problem, steered, law, stage.check, stage.log)
        stage.log.report(straying_findings(steered.spectra, checks, choice.name))
        stage.log.report(check_findings(loop, checks))

    particles = in_loop = None
    if case.particles:
        motion = choice.inputs, choice.control.horizon
        rate = max(-float(steered.spectra.report.at_rest.eigenvalues[1].real), 0.0)
        particles = stage.particles(
            case.particles, problem, steered.discretised, *motion, checks.get(choice.name), rate
        )
        stage.log.report(particles.findings)
        if loop:
            rate = max(-float(loop.eigenvalues[1].real), 0.0)
            closed = checks.get("feedback"), rate, loop.law
            in_loop = stage.particles(
                case.particles, problem, steered.discretised, *motion, *closed
            )
            stage.log.report(in_loop.findings)
    return Outcome(case, problem, settled, design, search, loop, checks, particles, in_loop)


def steer_on_modes(case: Case, problem: Problem, given: Array | None, stage: Stages) -> Search:
    """The paper's method."""

    def steer(modes: int, guess: Guess | None) -> Steered:
        """On so many modes. Only the first round finds the circulating spectrum."""
        circulating = None if guess else Driving.steady(layout_of(case, problem.dimension))
        if problem.floor:
            spectra = stage.spectra(problem.at_rest(), resolution_of(case, modes), circulating)
            discretised = stage.discretise(problem, replace(path_resolution_of(case), modes=modes))
        else:
            spectra = stage.spectra(problem, resolution_of(case, modes), circulating)
            discretised = stage.share_mesh(spectra, problem)
        reduced = stage.reduce(spectra, discretised, case.reduction.is_unprojected)
        choice = choose_inputs(case, reduced, given, guess, stage.optimise, stage.comm)
        if choice.optimum:
            stage.best.keep(choice.inputs)
        return Steered(spectra, discretised, choice)

    return search_modes(case.reduction, steer, partial(full_cost, problem, stage.check), stage.log)


def run(
    case: Case,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    mesh: dolfinx.mesh.Mesh | None = None,
    inputs: ArrayLike | str | os.PathLike[str] | None = None,
    checks: bool = True,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solves the case's control problem and checks the answer on the full equation. Collective.

    `mesh` replaces the case's domain. `inputs`, an array (steps, inputs) or a CSV file, are checked
    in place of optimal ones. Finished stages are kept in the result folder `checkpoints`, and taken
    from there if they are still valid.
    """
    comm = comm if mesh is None else lasting(mesh.comm)
    with collective_run():
        require_runnable(case, comm)
        case, problem = read_problem(case, mesh, comm)
        layout = layout_of(case, problem.dimension)
        given = None if inputs is None else on_root(comm, lambda: GivenInputs.of(inputs, layout))
        log, kept = RunLog(comm, progress), Checkpoints(checkpoints, comm)
        with (best := BestSoFar(log, checkpoints)).guard():
            result = Result.of(solve(case, problem, given, checks, Stages(log, kept, best)), log)
        kept.free_memory()
        kept.drop_unused_files()
    return result
