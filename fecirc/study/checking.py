"""Checks inputs on the full equation, and says what the checks mean for the result."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.errors import ComputationError
from fecirc.findings import Finding, note, phrase, warning
from fecirc.problem import FeedbackLaw, Problem
from fecirc.results.layout import FRAME_COUNTS
from fecirc.study.checked import Checked, Trial
from fecirc.study.discretisation import Discretised, on_mesh
from fecirc.study.error_bars import NEGATIVE_MASS, with_error_bar
from fecirc.study.log import Advance, RunLog
from fecirc.study.steering import Choice, Steered

# A full cost may err by this share of reduction.tolerance. So many times that draws a warning.
_ERROR_SHARE, _ERROR_SLACK = 0.1, 1.5
_LARGE_GAP = 0.05
# A check is doubted beyond these: of the mass, and, for the last two, of the largest e_rho.
_MASS_DRIFT, _FINEST_DETAIL, _ON_RIM = 1e-8, 0.05, 0.01
# An e_rho below this is as good as zero.
_AT_REST = 1e-3
# Under feedback the first and the last state are kept, for the particles.
_ENDS = 2


type CheckStage = Callable[..., Checked]


def check_on_full_model(
    discretised: Discretised,
    problem: Problem,
    trial: Trial,
    allowed: float | None,
    *,
    name: str,
    advance: Advance,
) -> Checked:
    """The stage of one check. With an `allowed` relative error, its cost gets an error bar."""

    def simulate(degree: int, how: fem.Stepping) -> Checked:
        with ExitStack() as afterwards:
            model = discretised
            if degree != discretised.operator.degree:
                afterwards.callback((model := on_mesh(problem, model.domain, degree)).destroy)
            return trial.on(model.full, how, lambda done: advance(done, f"{name} inputs"))

    if allowed is None:
        return simulate(discretised.operator.degree, fem.Stepping())
    return with_error_bar(simulate, discretised, allowed, trial.negligible_cost)


def full_cost(problem: Problem, check: CheckStage, steered: Steered) -> float:
    """Of the chosen inputs, without an error bar."""
    choice, control = steered.choice, steered.choice.control
    trial = Trial(choice.inputs, control.horizon, control.weights)
    return check(steered.discretised, problem, trial, None, name=choice.name).check.cost


def check_against_rivals(
    case: Case,
    problem: Problem,
    steered: Steered,
    law: FeedbackLaw | None,
    check: CheckStage,
    log: RunLog,
) -> dict[str, Checked]:
    """The checks of the chosen inputs, of the trivial ones, of none, and of any `law`, by name."""
    choice, control = steered.choice, steered.choice.control
    trivial, allowed = control.trivial_inputs(), _ERROR_SHARE * case.reduction.tolerance
    rivals = {choice.name: choice.inputs, "trivial": trivial, "uncontrolled": 0 * trivial}
    rivals |= {"feedback": trivial} if law else {}
    found, frames = {}, FRAME_COUNTS[problem.dimension]
    try:
        for name, inputs in rivals.items():
            trial = Trial(inputs, control.horizon, control.weights, frames * (name == choice.name))
            trial = replace(trial, law=law, frames=_ENDS) if name == "feedback" else trial
            found[name] = check(steered.discretised, problem, trial, allowed, name=name)
    except ComputationError as error:
        if name == "feedback":
            log.report([warning("feedback_fails", reason=str(error))])
        else:
            advice = " For a whole result without the checks, run again with --no-checks."
            raise ComputationError(f"{error}{advice if choice.optimum else ''}") from None
    checks = {name: checked.check for name, checked in found.items()}
    for name, each in checks.items():
        log.report(health_warnings(name, each))
        error_share = (each.cost_error or 0) / (each.cost or 1)
        if error_share > _ERROR_SLACK * allowed and each.cost > trial.negligible_cost:
            log.report([warning("uncertain_cost", inputs=name, share=error_share, aim=allowed)])
    if max(choice.cost, full := checks[choice.name].cost) > trial.negligible_cost:
        log.report(_gap_warnings(case, choice, full))
        log.report(_rivalry_findings(checks, control.bounds) if choice.optimum else ())
    return found


def health_warnings(name: str, check: fem.Check) -> Iterator[Finding]:
    """Signs that the mesh does not hold the density."""
    health, scale = check.health, max(float(check.e_rho.max()), _AT_REST)
    if health.negative_mass > NEGATIVE_MASS:
        yield warning("negative_mass", inputs=name, mass=health.negative_mass)
    elif health.finest_detail > _FINEST_DETAIL * scale:
        yield warning("unresolved_detail", inputs=name, share=health.finest_detail / scale)
    if health.on_rim > _ON_RIM * scale:
        yield warning("density_at_cut", inputs=name)
    if health.mass_error > _MASS_DRIFT:
        yield warning("mass_drift", inputs=name, drift=health.mass_error)


def _gap_warnings(case: Case, choice: Choice, full: float) -> Iterator[Finding]:
    has_searched = case.reduction.modes is None or case.is_adaptive
    if abs(gap := choice.gap(full)) > _LARGE_GAP:
        or_scheme = phrase("or_midpoint") if choice.control.scheme == "euler" else None
        remedy = None if has_searched else phrase("close_gap", or_scheme=or_scheme)
        side = "above" if gap > 0 else "below"
        yield warning(
            "large_gap", reduced=choice.cost, gap=abs(gap), side=side, full=full, remedy=remedy
        )


def _rivalry_findings(checks: Mapping[str, fem.Check], bounds: Array) -> Iterator[Finding]:
    """The optimum should cost less than any rival within the bounds, and end nearer to ρs."""
    optimal = checks["optimal"]
    allowed = [name for name, c in checks.items() if (np.clip(c.inputs, *bounds) == c.inputs).all()]
    allowed = [name for name in allowed if name != "feedback"]  # it may switch between the steps
    best = min(allowed, key=lambda name: checks[name].cost)
    if optimal.cost > 1.001 * checks[best].cost:
        yield warning(
            "worse_than_rival", rival=best, cost=optimal.cost, rival_cost=checks[best].cost
        )
    left, free = optimal.e_rho[-1], checks["uncontrolled"].e_rho[-1]
    if left > max(1.05 * free, 0.01 * optimal.e_rho[0], _AT_REST):
        yield note("slower_than_free", left=left, free=free)
