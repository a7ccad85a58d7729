"""Checks inputs on the full equation, and says what the checks mean for the result."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.control import Weights
from fecirc.errors import ComputationError
from fecirc.findings import Finding, note, phrase, warning
from fecirc.results.solution import History
from fecirc.study.log import Advance, RunLog
from fecirc.study.steering import Choice, Steered

# So many states are kept for the fields, at times that go as this power of their number: the
# density changes fastest at the start.
_FRAMES, _FRAME_SPACING = 25, 1.6
_LARGE_GAP = 0.05
# A check is doubted beyond these: of the mass, and, for the last two, of the largest e_rho.
_NEGATIVE_MASS, _MASS_DRIFT, _FINEST_DETAIL, _ON_RIM = 1e-3, 1e-8, 0.05, 0.01
# An e_rho below this is as good as zero.
_AT_REST = 1e-3


@dataclass(frozen=True, eq=False)
class Checked:
    check: fem.Check
    history: History


type CheckStage = Callable[..., Checked]


def check_on_full_model(
    full: fem.FullModel,
    inputs: Array,
    horizon: float,
    weights: Weights,
    frames: int,
    *,
    name: str,
    advance: Advance,
) -> Checked:
    """The stage of one check. It keeps the states at about `frames` time nodes."""
    steps, states = len(inputs), []
    nodes = np.unique(np.round(steps * np.linspace(0, 1, frames) ** _FRAME_SPACING).astype(int))

    def observe(node: int, h: Array) -> None:
        advance(node / steps, f"{name} inputs")
        if node in nodes:
            states.append(h)

    check = full.simulate(inputs, horizon, observer=observe).priced(weights)
    by_cell = fem.CellValues.of(full.actuation.operator, states)
    return Checked(
        check, History(check.times[nodes], inputs[np.minimum(nodes, steps - 1)], by_cell)
    )


def check_choice(steered: Steered, check: CheckStage) -> Checked:
    """The check of the chosen inputs, with the states for the fields."""
    choice, control = steered.choice, steered.choice.control
    return check(
        steered.full, choice.inputs, control.horizon, control.weights, _FRAMES, name=choice.name
    )


def check_against_rivals(
    case: Case, steered: Steered, check: CheckStage, log: RunLog
) -> dict[str, Checked]:
    """The checks of the chosen inputs, of the trivial ones and of none, by name."""
    choice, control = steered.choice, steered.choice.control
    trivial = control.trivial_inputs()
    try:
        found = {choice.name: check_choice(steered, check)}
        for name, inputs in (("trivial", trivial), ("uncontrolled", np.zeros_like(trivial))):
            found[name] = check(
                steered.full, inputs, control.horizon, control.weights, 0, name=name
            )
    except ComputationError as error:
        advice = " To save the optimised inputs unchecked, run again with --no-checks."
        raise ComputationError(f"{error}{advice if choice.optimum else ''}") from None
    checks = {name: checked.check for name, checked in found.items()}
    for name, each in checks.items():
        log.report(health_warnings(name, each))
    log.report(_gap_warnings(choice, checks[choice.name].cost, case.reduction.modes is None))
    if choice.optimum:
        log.report(_rivalry_findings(checks, control.bounds))
    return found


def health_warnings(name: str, check: fem.Check) -> Iterator[Finding]:
    """Signs that the mesh does not hold the density."""
    health, scale = check.health, max(float(check.e_rho.max()), _AT_REST)
    if health.negative_mass > _NEGATIVE_MASS:
        yield warning("negative_mass", inputs=name, mass=health.negative_mass)
    elif health.finest_detail > _FINEST_DETAIL * scale:
        yield warning("unresolved_detail", inputs=name, share=health.finest_detail / scale)
    if health.on_rim > _ON_RIM * scale:
        yield warning("density_at_cut", inputs=name)
    if health.mass_error > _MASS_DRIFT:
        yield warning("mass_drift", inputs=name, drift=health.mass_error)


def _gap_warnings(choice: Choice, full: float, has_searched: bool) -> Iterator[Finding]:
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
    best = min(allowed, key=lambda name: checks[name].cost)
    if optimal.cost > 1.001 * checks[best].cost:
        yield warning(
            "worse_than_rival", rival=best, cost=optimal.cost, rival_cost=checks[best].cost
        )
    left, free = optimal.e_rho[-1], checks["uncontrolled"].e_rho[-1]
    if left > max(1.05 * free, 0.01 * optimal.e_rho[0], _AT_REST):
        yield note("slower_than_free", left=left, free=free)
