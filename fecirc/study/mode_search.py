"""The number of modes: as given, or more and more until the reduced cost is the full cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array
from fecirc.case.tables import Reduction
from fecirc.errors import ComputationError, InputError, MemoryLimitError
from fecirc.findings import Finding, phrase, warning
from fecirc.study.checking import CheckStage, check_choice
from fecirc.study.log import RunLog
from fecirc.study.refinement import SpectraReport
from fecirc.study.steering import Choice, Guess, Steered, require_optimiser_room

_FIRST_COUNT, _GROWTH = 12, 1.6
# Near an optimum the cost is quadratic in the inputs, so they may move more than it does.
_INPUT_SLACK = 5
# Inputs with a gap above this only exploit the model's errors.
_WILD_GAP = 0.5
# A wild gap that so many rounds have narrowed by less than this will not close.
_PATIENCE, _PROGRESS = 5, 0.05

type Steer = Callable[[int, Guess | None], Steered]


class Round(NamedTuple):
    """One model of the search. The full cost and the gap are None if the full check failed."""

    modes: int
    substeps: int
    cost: float
    full_cost: float | None
    gap: float | None
    change: float | None  # of the inputs, from the round before

    @property
    def state(self) -> Finding:
        change = None if self.change is None else phrase("inputs_changed", change=self.change)
        if self.gap is None:
            return phrase("check_fails", change=change)
        return phrase("gap_is", gap=self.gap, change=change)


@dataclass(frozen=True, eq=False)
class Search:
    """`first` alone has the circulating spectrum. A given number of modes has no `rounds`."""

    last: Steered
    first: SpectraReport
    rounds: tuple[Round, ...] = ()
    shortfall: Finding | None = None
    ran_out_of_memory: bool = False


def search_modes(wishes: Reduction, steer: Steer, check: CheckStage, log: RunLog) -> Search:
    """Steers on the number of modes that is wished for, or else searches for one."""
    if wishes.modes is None:
        search = _grow(wishes, steer, check, log)
    else:
        search = Search(steered := steer(wishes.modes, None), steered.spectra.report)
    spectra, taken = search.last.spectra, len(search.last.spectra.modes)
    log.report(
        [*spectra.findings, *search.last.full.initial.warnings, *search.first.driven_warnings]
    )
    if wishes.modes and taken > wishes.modes:
        log.report([warning("cut_cluster", asked=wishes.modes, taken=taken)])
    log.report([search.shortfall] if search.shortfall else [])
    log.report(search.last.choice.warnings)
    return search


def _grow(wishes: Reduction, steer: Steer, check: CheckStage, log: RunLog) -> Search:
    """Each model starts from the inputs of the one before."""
    request: tuple[int, Guess | None] = min(_FIRST_COUNT, wishes.max_modes), None
    steered, change, rounds = steer(*request), None, list[Round]()
    first, out_of_memory = steered.spectra.report, False
    for doubt in steered.spectra.domain.report.warnings:  # they may explain a long search
        log.tell(f"Seen on the first mesh: {doubt}")
    while True:
        choice = steered.choice
        rounds.append(latest := _judge(steered, check, change))
        log.tell(f"With {latest.modes} modes {latest.state}.")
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
        change = _input_change(steered.choice, choice.inputs)
    shortfall = warning(
        "search_stopped",
        tolerance=wishes.tolerance,
        modes=latest.modes,
        state=latest.state,
        obstacle=obstacle,
    )
    return Search(steered, first, tuple(rounds), shortfall, out_of_memory)


def _judge(steered: Steered, check: CheckStage, change: float | None) -> Round:
    choice, control = steered.choice, steered.choice.control
    try:
        full = check_choice(steered, check).check.cost
    except ComputationError:  # too few modes gave inputs too wild for the full equation
        return Round(control.model.modes, control.substeps, choice.cost, None, None, change)
    return Round(control.model.modes, control.substeps, choice.cost, full, choice.gap(full), change)


def _obstacle(rounds: list[Round], max_modes: int) -> Finding | None:
    gaps = [1.0 if each.gap is None else min(abs(each.gap), 1.0) for each in rounds[-_PATIENCE:]]
    if len(gaps) == _PATIENCE and min(gaps) > max(_WILD_GAP, gaps[0] - _PROGRESS):
        return phrase("modes_do_not_help")
    return phrase("raise_max_modes") if rounds[-1].modes >= max_modes else None


def _input_change(choice: Choice, earlier: Array) -> float:
    """Relative, in the norm that the weights R define."""
    weights = choice.control.input_weights
    if not weights.all():
        weights = 1 / np.maximum(np.mean(choice.inputs**2, axis=0), np.finfo(float).tiny)
    size = np.sum(weights * choice.inputs**2)
    return float(np.sqrt(np.sum(weights * (choice.inputs - earlier) ** 2) / size)) if size else 0.0
