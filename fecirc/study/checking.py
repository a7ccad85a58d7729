"""Runs the full check of one set of inputs, keeping some states for the fields."""

from dataclasses import astuple

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.control import ControlProblem
from fecirc.fem.cell_values import CellValues
from fecirc.fem.diagnostics import Health
from fecirc.results.result import History
from fecirc.study.fingerprints import digest
from fecirc.study.reducing import Reduction
from fecirc.study.setting import Setting

_FRAMES = 25


def check_with_history(
    setting: Setting, reduction: Reduction, problem: ControlProblem, inputs: Array, name: str
) -> tuple[fem.Check, History]:
    """The check called `name`. Those that serve only for comparison keep no states."""
    # The frames are denser at the start, where the density changes fastest.
    frames = 0 if name in ("trivial", "uncontrolled") else _FRAMES
    nodes = np.unique(np.round(problem.steps * np.linspace(0, 1, frames) ** 1.6).astype(int))
    key = digest(reduction.fingerprint, inputs, problem.horizon, astuple(problem.weights), frames)
    entry, store = f"check-{key}", setting.store
    if store.holds(entry, setting.log):
        check = setting.comm.bcast(store.read(entry, (fem.Check, Health)))
        states = store.read_functions(entry, reduction.domain.mesh, reduction.modes.degree)
    else:
        with setting.log.stage("checks"):
            check, states = _computed(
                setting, reduction, problem, inputs, name, set(nodes.tolist())
            )
        store.write(entry, check, setting.log, states)
    return check, History(check.times[nodes], inputs[np.minimum(nodes, problem.steps - 1)], states)


def _computed(
    setting: Setting,
    reduction: Reduction,
    problem: ControlProblem,
    inputs: Array,
    name: str,
    frames: set[int],
) -> tuple[fem.Check, CellValues]:
    states = []

    def observe(node: int, h: Array) -> None:
        setting.log.advance(node / problem.steps, f"{name} inputs")
        if node in frames:
            states.append(h)

    full, survey = reduction.full(), reduction.domain.survey
    check = fem.check_inputs(
        full.actuation,
        full.initial,
        inputs,
        problem.horizon,
        problem.weights,
        cutoff=survey.cutoff if survey.left_out_area else np.inf,
        observer=observe,
    )
    return check, CellValues.of(full.actuation.operator, states)
