"""The inputs on one reduced model: the optimal ones, or the user's own."""

import math
from dataclasses import dataclass
from functools import cached_property

from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.control import ControlProblem, Optimum, ReducedModel, Weights, optimise
from fecirc.errors import InputError
from fecirc.parallel import on_root
from fecirc.results.result import History
from fecirc.study.checking import check_with_history
from fecirc.study.fingerprints import digest
from fecirc.study.reducing import Reduction
from fecirc.study.setting import Setting


@dataclass(frozen=True, eq=False)
class Answer:
    """Inputs with their reduced cost. `optimum` is None for the user's own."""

    setting: Setting
    reduction: Reduction
    problem: ControlProblem
    inputs: Array
    cost: float
    optimum: Optimum | None

    @property
    def name(self) -> str:
        return "optimal" if self.optimum else "given"

    @cached_property
    def checked(self) -> tuple[fem.Check, History]:
        """The full check, run on first use. Collective."""
        return check_with_history(
            self.setting, self.reduction, self.problem, self.inputs, self.name
        )


def control_problem(case: Case, model: ReducedModel, substeps: int = 1) -> ControlProblem:
    """The reduced problem of a case whose horizon and weights are filled in."""
    control = case.control
    assert control is not None and control.horizon is not None
    weights, bounds = Weights(**case.cost.model_dump()), (control.u1_bounds, control.u2_bounds)
    return ControlProblem(
        model, weights, control.horizon, control.steps, control.scheme, *bounds, substeps
    )


def solve(
    setting: Setting,
    reduction: Reduction,
    given: Array | None,
    start: Array | None = None,
    substeps: int = 1,
) -> Answer:
    """Optimises from `start`, unless the inputs are `given`."""
    case, comm, log = setting.case, setting.comm, setting.log
    problem = on_root(comm, lambda: control_problem(case, reduction.findings.model, substeps))
    if given is not None:
        cost = on_root(comm, lambda: problem.cost(given))
        if math.isinf(cost):
            raise InputError(
                "inputs: the reduced model overflows under them. Euler's step is unstable for such "
                'strong inputs: set control.scheme = "midpoint", or weaken them.'
            )
        return Answer(setting, reduction, problem, given, cost, None)

    def observe(iteration: int, cost: float) -> None:
        log.advance(None, f"iteration {iteration}, cost {cost:.6g}")

    def compute() -> Optimum:
        limit = case.optimiser.max_iterations
        with log.stage("optimiser"):
            return on_root(
                comm, lambda: optimise(problem, start, max_iterations=limit, observer=observe)
            )

    tables = case.to_dict()
    key = digest(
        reduction.fingerprint,
        tables["control"],
        tables["cost"],
        tables["optimiser"],
        start,
        substeps,
    )
    optimum = setting.store.remember(f"optimum-{key}", (Optimum,), compute, log)
    return Answer(setting, reduction, problem, optimum.inputs, optimum.cost, optimum)
