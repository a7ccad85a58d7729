"""modes = "auto": more modes, until the reduced cost is the full cost and the inputs settle."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import ComputationError, InputError
from fecirc.parallel import on_root
from fecirc.study.admission import require_optimiser_room
from fecirc.study.reducing import Findings, Reduction, reduce_case
from fecirc.study.setting import Setting
from fecirc.study.solving import Answer, solve
from fecirc.study.verdicts import cost_gap

_FIRST_COUNT = 12
_GROWTH = 1.6
# Near an optimum the cost is quadratic in the inputs, so they may move more than it does.
_INPUT_SLACK = 5
# The share of the tolerance that the reduced model's time steps may use up.
_TIME_SHARE = 0.25
_MOST_SUBSTEPS = 32
# A gap above a half that so many rounds have hardly narrowed will not close.
_PATIENCE = 5


@dataclass(frozen=True, eq=False)
class Search:
    """`first` alone has the circulating spectrum, which does not depend on the modes."""

    answer: Answer
    first: Findings
    steps: list[dict[str, Any]]
    warnings: list[str]


def search_modes(setting: Setting, given: Array | None) -> Search:
    """Each model starts from the inputs of the one before."""
    wishes, log = setting.case.reduction, setting.log
    reduction = reduce_case(setting, min(_FIRST_COUNT, wishes.max_modes))
    for doubt in reduction.domain.survey.warnings:  # they may explain a long search
        log.tell(f"Seen on the first mesh: {doubt}")
    first, answer, change = reduction.findings, _solved(setting, reduction, given, None, 1), None
    steps: list[dict[str, Any]] = []
    while True:
        modes, full = answer.problem.model.modes, _full_cost(answer)
        gap = None if full is None else cost_gap(answer.cost, full)
        steps.append(
            {
                "modes": modes,
                "substeps": answer.problem.substeps,
                "cost": answer.cost,
                "full_cost": full,
                "gap": gap,
                "change": change,
            }
        )
        log.tell(f"With {modes} modes {_describe(gap, change)}.")
        settled = change is not None and change <= _INPUT_SLACK * wishes.tolerance
        if settled and gap is not None and abs(gap) <= wishes.tolerance:
            return Search(answer, first, steps, [])
        if settled and _time_error(answer) > wishes.tolerance:
            obstacle = "What remains comes from the time step: raise control.steps"
            break
        if _is_hopeless([step["gap"] for step in steps]):
            obstacle = "More modes do not help. Heed the other warnings, or bound the inputs"
            break
        if modes >= wishes.max_modes:
            obstacle = "Raise reduction.max_modes or the weight R1, or bound the inputs"
            break
        try:
            count = min(int(np.ceil(_GROWTH * modes)), wishes.max_modes)
            require_optimiser_room(answer.problem.time_steps, count, setting.comm)
            reduction = reduce_case(setting, count, circulating=False)
            start, substeps = _warm_start(answer, gap), answer.problem.substeps
            following = _solved(setting, reduction, given, start, substeps)
        except InputError as error:  # the mesh, the memory or Euler's step allows no more
            obstacle = f"More modes are not possible: {str(error).removesuffix('.')}"
            break
        answer, change = following, _input_change(following, answer.inputs)
    shortfall = (
        f'modes = "auto" stopped short of the tolerance {wishes.tolerance:g}: with {modes} modes '
        f"{_describe(gap, change)}. Quote the full cost. {obstacle}."
    )
    return Search(answer, first, steps, [shortfall])


def _is_hopeless(gaps: list[float | None]) -> bool:
    sizes = [1.0 if gap is None else min(abs(gap), 1.0) for gap in gaps[-_PATIENCE:]]
    return len(sizes) == _PATIENCE and min(sizes) > max(0.5, sizes[0] - 0.05)


def _full_cost(answer: Answer) -> float | None:
    """None if too few modes gave inputs so wild that the full equation cannot be stepped."""
    try:
        return answer.checked[0].cost
    except ComputationError:
        return None


def _warm_start(answer: Answer, gap: float | None) -> Array | None:
    """Inputs that only exploit a small model's errors would lead the next search astray."""
    return answer.inputs if gap is not None and abs(gap) < 0.5 else None


def _input_change(answer: Answer, earlier: Array) -> float:
    """Relative, in the norm that the weights R define."""
    weights = answer.problem.input_weights
    if not weights.all():
        weights = 1 / np.maximum(np.mean(answer.inputs**2, axis=0), np.finfo(float).tiny)
    size = np.sum(weights * answer.inputs**2)
    return float(np.sqrt(np.sum(weights * (answer.inputs - earlier) ** 2) / size)) if size else 0.0


def _solved(
    setting: Setting, reduction: Reduction, given: Array | None, start: Array | None, substeps: int
) -> Answer:
    """More modes cannot close a gap that the time step opens, so the scheme takes substeps."""
    answer = solve(setting, reduction, given, start, substeps)
    allowed = _TIME_SHARE * setting.case.reduction.tolerance
    while substeps < _MOST_SUBSTEPS and _time_error(answer) > allowed:
        substeps *= 2
        require_optimiser_room(
            answer.problem.steps * substeps, answer.problem.model.modes, setting.comm
        )
        answer = solve(setting, reduction, given, answer.inputs, substeps)
    return answer


def _time_error(answer: Answer) -> float:
    """The relative change of the reduced cost under time steps half as long, extrapolated."""
    problem = answer.problem

    def finer_cost() -> float:
        return replace(problem, substeps=2 * problem.substeps, scheme="midpoint").cost(
            answer.inputs
        )

    return 4 / 3 * abs(cost_gap(answer.cost, on_root(answer.setting.comm, finer_cost)))


def _describe(gap: float | None, change: float | None) -> str:
    text = "the full check fails" if gap is None else f"the gap is {gap:+.2%}"
    return text if change is None else f"{text} and the inputs changed by {change:.1%}"
