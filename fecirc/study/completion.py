"""Completes a case with what fecirc chose for it, so that the saved case.toml runs alike."""

from dataclasses import asdict
from typing import Any

from mpi4py import MPI

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.given_inputs import GivenInputs
from fecirc.case.tables import AUTO, ROTATION_WEIGHTS
from fecirc.case.translation import control_of, layout_of, weights_of
from fecirc.design import Design, Objective, choose_defaults
from fecirc.design.vortex import VortexReport
from fecirc.errors import InputError
from fecirc.problem import Problem
from fecirc.study.log import RunLog
from fecirc.study.steering import require_optimiser_room


def require_runnable(case: Case, comm: MPI.Comm) -> None:
    """Refuses at once a case with no initial density, or whose reduced problem is too large."""
    if case.initial is None:
        raise InputError(
            "initial: missing. A run needs the table [initial], with gaussians or density; "
            "`fecirc example paper` prints a complete case."
        )
    if case.reduction.modes:
        require_optimiser_room(control_of(case).steps, case.reduction.modes, comm)


def has_open_shapes(case: Case, problem: Problem) -> bool:
    lacks_circulation = problem.dimension > 1 and problem.circulation is None
    return AUTO in control_of(case).alpha or lacks_circulation


def needs_design(case: Case, problem: Problem) -> bool:
    return has_open_shapes(case, problem) or not objective_of(case, problem).is_complete


def objective_of(case: Case, problem: Problem) -> Objective:
    return Objective(
        control_of(case).horizon, **weights_of(case, layout_of(case, problem.dimension))
    )


def complete(
    case: Case, problem: Problem, design: Design | None, given: GivenInputs | None, log: RunLog
) -> tuple[Case, Array | None]:
    """The case with nothing left open, and the `given` inputs on its grid of equal steps."""
    if design:
        log.report(design.findings)
        case = case.with_values(_designed_keys(case, problem, design))
    if given is None:
        return case, None
    control = control_of(case)
    assert control.horizon is not None
    inputs = given.on_grid(control.horizon, control.steps)
    log.report(given.findings(case, len(inputs)))
    case = case.with_values({"control.steps": len(inputs)})
    require_runnable(case, log.comm)
    return case, inputs


def _designed_keys(case: Case, problem: Problem, design: Design) -> dict[str, Any]:
    chosen = choose_defaults(
        objective_of(case, problem), design.scales, case.reduction.is_unprojected
    )
    others = ("horizon", *(ROTATION_WEIGHTS if problem.dimension == 1 else ()))
    keys = {f"cost.{name}": weight for name, weight in asdict(chosen).items() if name not in others}
    keys |= {"control.horizon": chosen.horizon, "control.alpha": list(control_of(case).alpha)}
    if isinstance(report := design.circulation_report, VortexReport):
        keys |= {
            "control.phi": AUTO,
            "control.sense": report.sense,
            "control.strength": report.strength,
            "control.axis": report.axis,
        }
    elif report:
        keys["control.max_drift"] = report.max_drift
    return keys
