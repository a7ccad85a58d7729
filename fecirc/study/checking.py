"""Runs the full check of one set of inputs, keeping some states for the fields."""

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.control import ControlProblem
from fecirc.fem.cell_values import CellValues
from fecirc.results.result import History
from fecirc.study.log import RunLog
from fecirc.study.reducing import Reduction

_FRAMES = 25


def frame_nodes(steps: int) -> Array:
    """Time nodes for the fields, denser at the start, where the density changes fastest."""
    return np.unique(np.round(steps * np.linspace(0, 1, _FRAMES) ** 1.6).astype(int))


def check_with_history(
    reduction: Reduction, problem: ControlProblem, inputs: Array, name: str, log: RunLog
) -> tuple[fem.Check, History]:
    """The check called `name`. Only the optimal one keeps its states."""
    nodes = frame_nodes(problem.steps) if name == "optimal" else np.zeros(0, int)
    wanted, states = set(nodes.tolist()), []

    def observe(node: int, h: Array) -> None:
        log.advance(node / problem.steps, f"{name} inputs")
        if node in wanted:
            states.append(h)

    full, survey = reduction.full, reduction.domain.survey
    with log.stage("checks"):
        check = fem.check_inputs(
            full.actuation,
            full.initial,
            inputs,
            problem.horizon,
            problem.weights,
            cutoff=survey.cutoff if survey.left_out_area else np.inf,
            observer=observe,
        )
    acting = inputs[np.minimum(nodes, problem.steps - 1)]
    return check, History(
        check.times[nodes], acting, CellValues.of(full.actuation.operator, states)
    )
