"""The whole job: design, mesh, spectrum, reduced model, optimal inputs, full check, particles."""

import os
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.design.designer import needs_design
from fecirc.errors import ComputationError
from fecirc.parallel import collective_run, on_root
from fecirc.progress import Progress
from fecirc.results.result import Result, Solution
from fecirc.study import verdicts
from fecirc.study.admission import admit, admit_inputs
from fecirc.study.checking import check_with_history
from fecirc.study.fingerprints import digest
from fecirc.study.log import RunLog
from fecirc.study.mode_search import search_modes
from fecirc.study.particle_check import ParticleCheck, check_particles
from fecirc.study.reducing import reduce_case
from fecirc.study.setting import Setting, forget_models, open_setting, with_design
from fecirc.study.solving import Answer, solve
from fecirc.study.store import StageStore
from fecirc.study.summary import RESULT_FORMAT, describe_check
from fecirc.study.user_inputs import Protocol
from fecirc.version import VERSION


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
        admit(case, comm)
        protocol = None if inputs is None else on_root(comm, lambda: Protocol.of(inputs, case))
        store = StageStore(checkpoints, comm)
        setting = open_setting(case, comm, RunLog(comm, progress), mesh, store)
        result = run_in(setting, protocol, checks)
        forget_models(setting.memory)
        store.drop_unused()
    return result


def run_in(setting: Setting, protocol: Protocol | None, with_checks: bool) -> Result:
    """`run`, in a setting that may share its stages with other runs."""
    log, comm = setting.log, setting.comm
    setting, about_design = _completed(setting)
    setting, given = (setting, None) if protocol is None else admit_inputs(setting, protocol)
    answer, about_model = _answer(setting, given)
    reduction, problem = answer.reduction, answer.problem

    try:
        checks = _checks(answer) if with_checks else {}
    except ComputationError as error:
        advice = " To save the optimised inputs unchecked, run again with --no-checks."
        raise ComputationError(f"{error}{advice if answer.optimum else ''}") from None
    history = answer.checked[1] if with_checks else None
    solution = Solution(
        reduction.domain,
        setting.physics,
        reduction.equilibrium,
        reduction.modes,
        history,
        setting.files.copy(setting.case),
    )
    particles = _particles(answer, solution)
    summary = {
        "format": RESULT_FORMAT,
        "version": VERSION,
        "ranks": comm.size,
        **about_model,
        **about_design,
        "substeps": problem.substeps,
        "cost": {
            answer.name: answer.cost,
            "trivial": on_root(comm, lambda: problem.cost(problem.trivial_inputs())),
        },
        "gap": verdicts.cost_gap(answer.cost, checks[answer.name].cost) if checks else None,
        "optimiser": {
            "converged": answer.optimum and answer.optimum.converged,
            "iterations": answer.optimum.iterations if answer.optimum else 0,
        },
        "checks": {name: describe_check(check) for name, check in checks.items()},
        **({"particles": particles.summary} if particles else {}),
        "notes": log.notes,
        "warnings": log.warnings,
        "reused": log.reused,
        "seconds": log.seconds(),
    }
    arrays = particles.arrays if particles else None
    return Result(
        setting.case,
        summary,
        problem.times,
        answer.inputs,
        problem.model,
        checks,
        solution,
        comm,
        arrays,
    )


def _completed(setting: Setting) -> tuple[Setting, dict[str, Any]]:
    if not needs_design(setting.case):
        return setting, {}
    setting, design = with_design(setting)
    setting.log.note(verdicts.design_notes(design.summary))
    about = {"design": design.summary} if design.summary else {}
    return replace(setting, case=design.completed(setting.case)), about


def _answer(setting: Setting, given: Array | None) -> tuple[Answer, dict[str, Any]]:
    """The inputs, and the summary of the model that they come from."""
    log, count = setting.log, setting.case.reduction.modes
    if count is None:
        search = search_modes(setting, given)
        answer, first = search.answer, search.first
        about = first.summary | answer.reduction.findings.summary | {"mode_search": search.steps}
        log.warn(
            [*answer.reduction.findings.warnings, *first.circulating_warnings, *search.warnings]
        )
    else:
        reduction = reduce_case(setting, count)
        first = reduction.findings
        log.warn([*first.warnings, *first.circulating_warnings])
        log.warn(verdicts.cluster_warnings(count, first.model.modes))
        answer, about = solve(setting, reduction, given), first.summary
    log.note(answer.reduction.findings.notes)
    if answer.optimum:
        log.warn(verdicts.optimiser_warnings(answer.optimum))
    return answer, about


def _checks(answer: Answer) -> dict[str, fem.Check]:
    setting, problem = answer.setting, answer.problem
    checks, trivial = {answer.name: answer.checked[0]}, problem.trivial_inputs()
    rivals = {}
    for name, inputs in (("trivial", trivial), ("uncontrolled", np.zeros_like(trivial))):
        checks[name] = check_with_history(setting, answer.reduction, problem, inputs, name)[0]
        if np.array_equal(inputs, np.clip(inputs, *problem.bounds)):
            rivals[name] = checks[name].cost
    log, own, has_searched = setting.log, checks[answer.name], setting.case.reduction.modes is None
    for name, check in checks.items():
        log.warn(verdicts.check_warnings(name, check))
    log.warn(verdicts.gap_warnings(answer.cost, own.cost, problem.scheme, has_searched))
    if answer.optimum:
        log.warn(verdicts.gain_warnings(own.cost, rivals))
        log.note(verdicts.relaxation_notes(own, checks["uncontrolled"]))
    return checks


def _particles(answer: Answer, solution: Solution) -> ParticleCheck | None:
    setting, horizon = answer.setting, answer.problem.horizon
    wanted = setting.case.particles
    if wanted is None:
        return None
    compared = solution.history is not None
    key = digest(
        answer.reduction.fingerprint, answer.inputs, horizon, wanted.model_dump(), compared
    )
    found = setting.store.remember(
        f"particles-{key}",
        (ParticleCheck,),
        lambda: check_particles(
            wanted, solution, answer.inputs, horizon, setting.comm, setting.log
        ),
        setting.log,
    )
    setting.log.warn(found.warnings)
    return found
