"""Descends to a stationary point of the full cost, on a basis that adapts to the inputs.

Each round adds the current state's and adjoint's paths to the slowest modes. The reduced model then
has the full cost and the full gradient at the current inputs. It is optimised within a box around
them, and the full equation judges the result: the box grows if it was right, and shrinks if not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.control import ControlProblem, Optimum, Weights, optimise
from fecirc.errors import ComputationError
from fecirc.fem.snapshots import enriched, snapshots
from fecirc.parallel import on_root
from fecirc.problem import InputLayout

# The first box, as a share of the inputs' natural sizes. Below the last, the model is no guide.
_FIRST_BOX, _SMALLEST_BOX = 0.5, 1e-3
# A round that gains these shares of its promise halves the box, or doubles it.
_POOR, _GOOD = 0.25, 0.6
# One model is not worth more Newton steps than these.
_NEWTON_STEPS = 6
# Earlier paths are kept for the differences from the current one, which need less accuracy.
_EARLIER_WEIGHT, _EARLIER_PATHS = 0.3, 4
# A rejected round that promised less than so many times the tolerance met only the steps' noise.
_NOISE = 3.0
# With a gap of so many times the span, one this many times smaller is tried.
_GAP_PER_SPAN, _TIGHTENING = 5.0, 30.0
# A mode rings if its rate times the shortest step exceeds this.
_RINGING = 10.0


@dataclass(frozen=True, eq=False)
class Goal:
    """What is to be minimised. `bounds` holds the lowest and the highest value of each input."""

    weights: Weights
    horizon: float
    bounds: Array


@dataclass(frozen=True)
class Effort:
    """How closely a descent works."""

    optimality: float  # it ends once further steps promise less than this share of the cost
    span: float  # what the basis may miss of the paths
    stepping: fem.Stepping
    most_modes: int


class Round(NamedTuple):
    """One reduced model. The full cost and the gap are None if the full check failed."""

    modes: int
    substeps: int
    cost: float
    full_cost: float | None
    gap: float | None
    change: float | None  # of the inputs, from the round before


class Descent:
    """`motion` is the best so far. `propose` leaves its model in `control` and `optimum`."""

    def __init__(
        self, full: fem.FullModel, modes: Array, goal: Goal, effort: Effort, inputs: Array
    ) -> None:
        self._full, self._modes, self._goal, self._effort = full, modes, goal, effort
        self._operator, self._comm = full.actuation.operator, full.actuation.operator.comm
        self.motion = self._move(inputs)
        self._current: list[Array] = []
        self._earlier: list[Array] = []
        self._box, self._span, self._is_noise = _FIRST_BOX, effort.span, False
        self._sizes = natural_sizes(full, goal, self.motion.check.cost)
        self.rounds: list[Round] = []
        self.iterations, self.optimality = 0, 1.0

    @property
    def cost(self) -> float:
        return self.motion.check.cost

    @property
    def inputs(self) -> Array:
        return self.motion.check.inputs

    @property
    def is_stationary(self) -> bool:
        """If the box is what holds the promise down, nothing is known."""
        slack = _NOISE if self._is_noise else 1
        return self.optimality <= slack * self._effort.optimality and not self._is_boxed_in

    @property
    def is_stuck(self) -> bool:
        return self._box < _SMALLEST_BOX

    def reduce(self) -> ControlProblem:
        """The reduced problem at the current inputs, with more modes for as long as they pay.

        ω sees the state's slopes, which a basis that spans it in the norm may still miss.
        """
        if not self._current:
            how = replace(self._effort.stepping, tolerance=10 * self._effort.span)
            paths = self.motion.path, self.motion.adjoint(how)
            self._current = [snapshots(self._operator, path) for path in paths]
        control = self._reduced(self._span)
        while (gap := abs(self._gap(control))) > _GAP_PER_SPAN * self._effort.span:
            finer = self._reduced(self._span / _TIGHTENING)
            if not abs(self._gap(finer)) < gap / 2:
                break
            control, self._span = finer, self._span / _TIGHTENING
        return control

    def propose(self, most_iterations: int = _NEWTON_STEPS) -> None:
        """Builds the model, and optimises it within the box."""
        self.control, reach = self.reduce(), self._box * self._sizes
        region = np.clip([self.inputs - reach, self.inputs + reach], *self._goal.bounds)

        def within_box() -> tuple[float, Optimum]:
            boxed, limit = replace(self.control, region=region), min(most_iterations, _NEWTON_STEPS)
            found = optimise(
                boxed, self.inputs, max_iterations=limit, tolerance=self._effort.optimality / 300
            )
            return boxed.cost(self.inputs), found

        here, self.optimum = on_root(self._comm, within_box)
        self._promise = here - self.optimum.cost
        counts = self.cost > self._goal.weights.negligible_cost(self._goal.horizon)
        moves = np.abs(self.optimum.inputs - self.inputs)
        self._is_boxed_in = counts and bool((moves > 0.999 * reach).any())
        self.optimality = self._promise / self.cost if counts else 0.0
        self.iterations += self.optimum.iterations
        change = input_change(self.optimum.inputs, self.inputs, self.control.input_weights)
        gap = here / self.cost - 1 if self.cost else 0.0
        substeps = int(np.bincount(self.control.owners).max())
        self.rounds.append(Round(self.control.model.modes, substeps, here, self.cost, gap, change))

    def judge(self) -> bool:
        """Tries the proposal on the full equation, and says whether it was taken."""
        try:
            trial = self._move(self.optimum.inputs)
        except ComputationError:
            self._box /= 4
            return False
        gain = self.cost - trial.check.cost
        step = float(np.max(np.abs(trial.check.inputs - self.inputs) / self._sizes))
        if gain < _POOR * self._promise:
            self._box = min(self._box, 2 * step) / 2
        elif gain > _GOOD * self._promise and self._is_boxed_in:
            self._box *= 2
        self._is_noise = gain <= 0
        if gain > 0:
            self.motion, self._earlier, self._current = trial, self._current, []
        else:
            rejected = snapshots(self._operator, trial.path)
            self._earlier = [rejected, *self._earlier][:_EARLIER_PATHS]
        return gain > 0

    def run(self, most_rounds: int, watch: Callable[["Descent"], bool | None]) -> None:
        """`watch` is called after each proposal, and may return True to end there."""
        while True:
            self.propose()
            if watch(self) or self.is_stationary or len(self.rounds) >= most_rounds:
                return
            self.judge()
            if self.is_stationary or self.is_stuck:
                return

    def _reduced(self, span: float) -> ControlProblem:
        """It steps where the full equation did."""
        columns = np.hstack([*self._current, *(_EARLIER_WEIGHT * each for each in self._earlier)])
        basis = enriched(self._operator, self._modes, columns, span, self._effort.most_modes)
        model, goal = fem.reduce_on(basis, self._full), self._goal
        breaks = np.array([arc.end for arc in self.motion.path if arc.length < 1])
        # The midpoint rule damps a mode only in a step about as short as its life. So where the
        # start is rough, as at a pole of V, the first steps double from that of the fastest mode.
        stiffness = -model.eigenvalues.min() * goal.horizon / len(self.inputs)
        if stiffness * breaks.min(initial=1) > _RINGING:
            breaks = np.append(breaks, 0.5 ** np.arange(1, np.log2(stiffness)))
        bounds = [each if each.size else None for each in model.layout.split(goal.bounds.T)]
        return ControlProblem(
            model,
            goal.weights,
            goal.horizon,
            len(self.inputs),
            "midpoint",
            bounds[0],
            bounds[1],
            1,
            breaks,
        )

    def _gap(self, control: ControlProblem) -> float:
        cost = on_root(self._comm, lambda: control.cost(self.inputs))
        return cost / self.cost - 1 if self.cost else 0.0

    def _move(self, inputs: Array) -> fem.Motion:
        goal = self._goal
        return fem.Motion.of(self._full, inputs, goal.horizon, goal.weights, self._effort.stepping)


def natural_sizes(full: fem.FullModel, goal: Goal, cost: float) -> Array:
    """For each u1, the constant value whose effort alone would be `cost`. For u2, 1.

    A push that costs next to nothing is held to a speed that crosses ρs a hundred times.
    """
    layout: InputLayout = full.layout
    spread = (operator := full.actuation.operator).spread(operator.mean_mobility)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_cost = np.sqrt(2 * cost / goal.horizon / goal.weights.on_inputs(layout))
        by_speed = 100 * spread / goal.horizon / full.actuation.peak_drifts
    sizes = np.nan_to_num(np.fmin(by_cost, by_speed), nan=1, posinf=1)
    return layout.join(np.where(sizes > 0, sizes, 1)[: layout.pushes], 1.0)


def input_change(inputs: Array, earlier: Array, weights: Array) -> float:
    """Relative, in the norm that the weights R define."""
    if not weights.all():
        weights = 1 / np.maximum(np.mean(inputs**2, axis=0), np.finfo(float).tiny)
    size = np.sum(weights * inputs**2)
    return float(np.sqrt(np.sum(weights * (inputs - earlier) ** 2) / size)) if size else 0.0
