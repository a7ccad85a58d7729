"""The whole job: mesh, spectrum, reduced model, optimal inputs, full check."""

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.case import Case, Physics
from fecirc.control import ControlProblem, Weights, optimise
from fecirc.errors import InputError
from fecirc.parallel import collective_run, on_root
from fecirc.progress import Progress
from fecirc.results.result import Result, Solution
from fecirc.study import verdicts
from fecirc.study.checking import check_with_history
from fecirc.study.log import RunLog
from fecirc.study.reducing import reduce_case
from fecirc.study.spectra import Setting
from fecirc.study.summary import RESULT_FORMAT, describe_check
from fecirc.version import VERSION


def run(
    case: Case,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    mesh: dolfinx.mesh.Mesh | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solves the case's control problem and checks the answer on the full equation. Collective."""
    if not (case.initial and case.control and case.cost and case.reduction):
        raise InputError("initial, control, cost, reduction: missing.")
    comm = comm if mesh is None else mesh.comm
    log = RunLog(comm, progress)
    with collective_run():
        setting = Setting(case, Physics.of(case), comm, log, mesh)
        reduction = reduce_case(setting, case.reduction.modes)
        log.note(reduction.notes)
        log.warn(reduction.warnings)
        c = case.control
        problem = ControlProblem(
            reduction.model,
            Weights(**case.cost.model_dump()),
            c.horizon,
            c.steps,
            c.scheme,
            c.u1_bounds,
            c.u2_bounds,
        )
        with log.stage("optimiser"):
            optimum = on_root(
                comm, lambda: optimise(problem, max_iterations=case.optimiser.max_iterations)
            )
        log.warn(verdicts.optimiser_warnings(optimum))
        trivial = problem.trivial_inputs()
        checks, histories = {}, {}
        for name, inputs in {
            "optimal": optimum.inputs,
            "trivial": trivial,
            "uncontrolled": np.zeros_like(trivial),
        }.items():
            checks[name], histories[name] = check_with_history(
                reduction, problem, inputs, name, log
            )
            log.warn(verdicts.check_warnings(name, checks[name]))
        log.warn(verdicts.gap_warnings(optimum.cost, checks["optimal"].cost, c.scheme))
    summary = {
        "format": RESULT_FORMAT,
        "version": VERSION,
        "ranks": comm.size,
        **reduction.summary,
        "cost": {"optimal": optimum.cost, "trivial": problem.cost(trivial)},
        "gap": verdicts.cost_gap(optimum.cost, checks["optimal"].cost),
        "optimiser": {"converged": optimum.converged, "iterations": optimum.iterations},
        "checks": {name: describe_check(check) for name, check in checks.items()},
        "notes": log.notes,
        "warnings": log.warnings,
        "seconds": log.seconds(),
    }
    solution = Solution(
        reduction.domain,
        setting.physics,
        reduction.equilibrium,
        reduction.modes,
        histories["optimal"],
    )
    return Result(
        case, summary, problem.times, optimum.inputs, reduction.model, checks, solution, comm
    )
