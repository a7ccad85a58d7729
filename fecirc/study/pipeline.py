"""A run from end to end. `solve` names every stage in order; `stages` says what each one calls."""

import os

from mpi4py import MPI

import dolfinx
from numpy.typing import ArrayLike

from fecirc.case import Case
from fecirc.case.given_inputs import GivenInputs
from fecirc.case.translation import layout_of, open_shapes_of, problem_of, resolution_of
from fecirc.parallel import collective_run, on_root
from fecirc.problem import OwnMesh, Problem
from fecirc.progress import Progress
from fecirc.study.checking import check_against_rivals
from fecirc.study.checkpoints import Checkpoints
from fecirc.study.completion import complete, needs_design, require_runnable
from fecirc.study.log import RunLog
from fecirc.study.mode_search import search_modes
from fecirc.study.outcome import Outcome
from fecirc.study.refinement import Driving
from fecirc.study.result import Result
from fecirc.study.stages import Stages
from fecirc.study.steering import Guess, Steered, choose_inputs


def solve(
    case: Case, problem: Problem, given: GivenInputs | None, with_checks: bool, stage: Stages
) -> Outcome:
    """Finds the optimal inputs, or takes the `given` ones, and checks them. Collective."""
    design = None
    if needs_design(case):
        design = stage.design(problem, open_shapes_of(case), case.domain.cutoff)
        problem = design.fill_in(problem)
    case, inputs = complete(case, design, given, stage.log)

    def steer(modes: int, guess: Guess | None) -> Steered:
        """The method, on so many modes. Only the first round finds the circulating spectrum."""
        circulating = None if guess else Driving.steady(layout_of(case))
        spectra = stage.spectra(problem, resolution_of(case, modes), circulating)
        full = stage.full_model(spectra, problem)
        reduced = stage.reduce(spectra, full, case.reduction.is_unprojected)
        choice = choose_inputs(case, reduced, inputs, guess, stage.optimise, stage.comm)
        return Steered(spectra, full, choice)

    search = search_modes(case.reduction, steer, stage.check, stage.log)
    spectra, choice = search.last.spectra, search.last.choice
    checks = check_against_rivals(case, search.last, stage.check, stage.log) if with_checks else {}

    particles = None
    if case.particles:
        motion = choice.inputs, choice.control.horizon
        particles = stage.particles(
            case.particles, problem, spectra, *motion, checks.get(choice.name)
        )
        stage.log.report(particles.findings)
    return Outcome(case, problem, design, search, checks, particles)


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
    comm = comm if mesh is None else mesh.comm
    with collective_run():
        require_runnable(case, comm)
        given = None if inputs is None else on_root(comm, lambda: GivenInputs.of(inputs, case))
        problem = problem_of(case, None if mesh is None else OwnMesh(mesh))
        log, kept = RunLog(comm, progress), Checkpoints(checkpoints, comm)
        result = Result.of(solve(case, problem, given, checks, Stages(log, kept)), log)
        kept.free_memory()
        kept.drop_unused_files()
    return result
