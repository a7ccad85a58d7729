"""One solution of the full equation under given inputs, with the states for its fields."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.problem import FeedbackLaw, Weights
from fecirc.results.solution import History

# States are kept at times that go as this power of their number: the density changes fastest at
# the start.
_FRAME_SPACING = 1.6


@dataclass(frozen=True, eq=False)
class Checked:
    check: fem.Check
    history: History


@dataclass(frozen=True, eq=False)
class Trial:
    """Inputs to check. The states are kept at about `frames` time nodes."""

    inputs: Array
    horizon: float
    weights: Weights
    frames: int = 0
    law: FeedbackLaw | None = None  # it takes the place of the inputs

    @property
    def negligible_cost(self) -> float:
        return self.weights.negligible_cost(self.horizon)

    def on(
        self, full: fem.FullModel, how: fem.Stepping, advance: Callable[[float], None]
    ) -> Checked:
        steps, states = len(self.inputs), []
        shares = np.linspace(0, 1, self.frames) ** _FRAME_SPACING
        nodes = np.unique(np.round(steps * shares).astype(int))

        def observe(node: int, h: Array) -> None:
            advance(node / steps)
            if node in nodes:
                states.append(h)

        check = full.simulate(self.inputs, self.horizon, how, observe, law=self.law).priced(
            self.weights
        )
        acting = check.inputs[np.minimum(nodes, steps - 1)]
        by_cell = fem.CellValues.of(full.actuation.operator, states)
        pairs = full.actuation.operator.pairs
        induced = tuple(pairs.field(h - 1) for h in states) if pairs else ()
        return Checked(check, History(check.times[nodes], acting, by_cell, induced))
