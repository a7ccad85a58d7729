"""The number of modes: as given, or more and more until the reduced cost is the full cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fecirc.case.tables import Reduction
from fecirc.errors import ComputationError, InputError, MemoryLimitError
from fecirc.findings import Finding, note, phrase, warning
from fecirc.study.descent import Round, input_change
from fecirc.study.first_guesses import LocalOptimum
from fecirc.study.log import RunLog
from fecirc.study.refinement import SpectraReport
from fecirc.study.steering import Guess, Steered, require_optimiser_room

_FIRST_COUNT, _GROWTH = 12, 1.6
# Near an optimum the cost is quadratic in the inputs, so they may move more than it does.
_INPUT_SLACK = 5
# Inputs with a gap above this only exploit the model's errors.
_WILD_GAP = 0.5
# A wild gap that so many rounds have narrowed by less than this will not close.
_PATIENCE, _PROGRESS = 5, 0.05

type Steer = Callable[[int, Guess | None], Steered]
type Check = Callable[[Steered], float]  # gives the full cost


def _state(latest: Round) -> Finding:
    change = None if latest.change is None else phrase("inputs_changed", change=latest.change)
    if latest.gap is None:
        return phrase("check_fails", change=change)
    return phrase("gap_is", gap=latest.gap, change=change)


@dataclass(frozen=True, eq=False)
class Search:
    """`first` alone has the circulating spectrum. A given number of modes has no `rounds`."""

    last: Steered
    first: SpectraReport
    rounds: tuple[Round, ...] = ()
    optimality: float | None = None
    optima: tuple[LocalOptimum, ...] = ()
    shortfall: Finding | None = None
    ran_out_of_memory: bool = False


def search_modes(wishes: Reduction, steer: Steer, check: Check, log: RunLog) -> Search:
    """Steers on the number of modes that is wished for, or else searches for one."""
    if wishes.modes is None:
        search = _grow(wishes, steer, check, log)
    else:
        search = Search(steered := steer(wishes.modes, None), steered.spectra.report)
    taken = len(search.last.spectra.modes)
    log.report([*search.last.findings, *search.first.driven_warnings])
    if wishes.modes and taken > wishes.modes:
        is_pair = taken == wishes.modes + 1 and search.last.spectra.modes.eigenvalues[-1].imag
        asked = wishes.modes
        log.report(
            [
                note("whole_pair", taken=taken)
                if is_pair
                else warning("cut_cluster", asked=asked, taken=taken)
            ]
        )
    log.report([search.shortfall] if search.shortfall else [])
    log.report(search.last.choice.warnings)
    return search


def _grow(wishes: Reduction, steer: Steer, check: Check, log: RunLog) -> Search:
    """Each model starts from the inputs of the one before."""
    request: tuple[int, Guess | None] = min(_FIRST_COUNT, wishes.max_modes), None
    steered, change, rounds = steer(*request), None, list[Round]()
    first, out_of_memory = steered.spectra.report, False
    for doubt in steered.spectra.domain.report.warnings:  # they may explain a long search
        log.tell(f"Seen on the first mesh: {doubt}")
    while True:
        choice = steered.choice
        rounds.append(latest := _judge(steered, check, change))
        log.tell(f"With {latest.modes} modes {_state(latest)}.")
        is_settled = change is not None and change <= _INPUT_SLACK * wishes.tolerance
        if is_settled and latest.gap is not None and abs(latest.gap) <= wishes.tolerance:
            return Search(steered, first, tuple(rounds))
        if is_settled and choice.time_error(log.comm) > wishes.tolerance:
            obstacle = phrase("time_step_remains")
            break
        if obstacle_ahead := _obstacle(rounds, wishes.max_modes):
            obstacle = obstacle_ahead
            break
        count = min(math.ceil(_GROWTH * latest.modes), wishes.max_modes)
        is_sound = latest.gap is not None and abs(latest.gap) < _WILD_GAP
        following = count, Guess(choice.inputs if is_sound else None, latest.substeps)
        try:
            require_optimiser_room(choice.control.time_steps, count, log.comm)
            steered, request = steer(*following), following
        except InputError as error:  # the mesh, the memory or Euler's step allows no more
            obstacle = phrase("no_more_modes", reason=str(error).removesuffix("."))
            out_of_memory = isinstance(error, MemoryLimitError)
            steered = steer(*request)  # its matrices have made room for the attempt
            break
        change = input_change(steered.choice.inputs, choice.inputs, choice.control.input_weights)
    shortfall = warning(
        "search_stopped",
        tolerance=wishes.tolerance,
        modes=latest.modes,
        state=_state(latest),
        obstacle=obstacle,
    )
    return Search(
        steered, first, tuple(rounds), shortfall=shortfall, ran_out_of_memory=out_of_memory
    )


def _judge(steered: Steered, check: Check, change: float | None) -> Round:
    choice, control = steered.choice, steered.choice.control
    try:
        full = check(steered)
    except ComputationError:  # too few modes gave inputs too wild for the full equation
        return Round(control.model.modes, control.substeps, choice.cost, None, None, change)
    return Round(control.model.modes, control.substeps, choice.cost, full, choice.gap(full), change)


def _obstacle(rounds: list[Round], max_modes: int) -> Finding | None:
    gaps = [1.0 if each.gap is None else min(abs(each.gap), 1.0) for each in rounds[-_PATIENCE:]]
    if len(gaps) == _PATIENCE and min(gaps) > max(_WILD_GAP, gaps[0] - _PROGRESS):
        return phrase("modes_do_not_help")
    return phrase("raise_max_modes") if rounds[-1].modes >= max_modes else None
