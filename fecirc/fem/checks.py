"""The full check: the errors and the cost of given inputs on the unreduced equation.

e_rho = ‖ρ − ρs‖,    e_omega = ‖ω − ωd‖,    both in L²(1/ρs)
cost = ½ ∫ (Q1 e_rho² + Q2 e_omega² + Σ R u²) dt + ½ Qf e_rho(tf)² + ½ Rf e_omega(tf)²
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.control import Weights
from fecirc.errors import ComputationError, InputError
from fecirc.fem.actuation import Actuation
from fecirc.fem.diagnostics import Gauges, Health
from fecirc.fem.initial import InitialState
from fecirc.fem.stepping import Stepping, Substep, stepper
from fecirc.parallel import total

_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class Check:
    """The errors at each time node, the cost, and the worst health over time.

    e_omega jumps with the inputs. At a node it is read under those of the step that starts there.
    """

    times: Array
    e_rho: Array
    e_omega: Array
    cost: float
    health: Health
    substeps: int


class _Recorder:
    """Keeps this rank's share of (e_rho², e_omega²) at each node, and its integral over time.

    The integral is by Simpson's rule on each substep, with an interval as the unit of time.
    """

    def __init__(
        self, gauges: Gauges, start: Array, steps: int, observer: Callable[[int, Array], None]
    ) -> None:
        self._gauges, self._observer = gauges, observer
        self.squares, self.integral = np.empty((steps + 1, 2)), np.zeros(2)
        self.worst, self.substeps = np.zeros(len(Health._fields)), 0
        self._reading, self._latest, self._jump = gauges.read(start), np.zeros(2), 0
        self._note(0, start, self._reading)

    def switch_to(self, inputs: Array, node: int) -> None:
        self._gauges.set_inputs(inputs)
        self.squares[node] = self._latest = self._gauges.square_errors(self._reading)
        self._jump = node

    def __call__(self, step: Substep) -> None:
        gauges, last = self._gauges, step.at(step.end)
        middle = gauges.square_errors(gauges.read(step.at((step.start + step.end) / 2)))
        self._reading = gauges.read(last)
        end = gauges.square_errors(self._reading)
        self.integral += (step.end - step.start) / 6 * (self._latest + 4 * middle + end)
        self._latest, self.substeps = end, self.substeps + 1
        for time in range(int(step.start + _ROUNDING) + 1, int(step.end + _ROUNDING) + 1):
            deviation, reading, squares = last, self._reading, end
            if time < step.end - _ROUNDING:
                deviation = step.at(time)
                reading = gauges.read(deviation)
                squares = gauges.square_errors(reading)
            self.squares[self._jump + time] = squares
            self._note(self._jump + time, deviation, reading)

    def _note(self, node: int, deviation: Array, reading: Array) -> None:
        self.worst = np.maximum(self.worst, self._gauges.health(reading))
        self._observer(node, deviation + 1)


def check_inputs(
    actuation: Actuation,
    initial: InitialState,
    inputs: ArrayLike,
    horizon: float,
    weights: Weights,
    *,
    cutoff: float = np.inf,
    stepping: Stepping | None = None,
    observer: Callable[[int, Array], None] | None = None,
) -> Check:
    """Solves the full equation under `inputs`, one row for each of equal steps.

    `observer` is given each time node's number and this rank's unknowns of h there. `cutoff` is
    the height at which the mesh was cut off, if it was.
    """
    u = np.asarray(inputs, dtype=float)
    if u.ndim != 2 or u.shape[1] != len(actuation.couplings) or not np.isfinite(u).all():
        raise InputError(f"inputs: expected finite rows of {len(actuation.couplings)}, one a step.")
    steps, comm = len(u), actuation.operator.comm
    record = _Recorder(
        Gauges(actuation, cutoff), initial.h - 1, steps, observer or (lambda *_: None)
    )
    jumps = [0, *(1 + np.flatnonzero((u[1:] != u[:-1]).any(axis=1))).tolist(), steps]
    with stepper(actuation, initial.h, horizon / steps, stepping) as solver:
        for node, following in itertools.pairwise(jumps):
            record.switch_to(u[node], node)
            solver.advance(u[node], following - node, record)

    squares, integral = total(comm, record.squares), horizon / steps * total(comm, record.integral)
    effort = horizon / steps * np.sum(weights.on_inputs(u.shape[1]) * u**2)
    cost = (
        integral @ [weights.Q1, weights.Q2] + effort + squares[-1] @ [weights.Qf, weights.Rf]
    ) / 2
    if not np.isfinite(cost):
        raise ComputationError(
            "The full equation blew up. The drift is too strong for the mesh: bound the inputs, "
            "raise their weights, or lower domain.size."
        )
    e_rho, e_omega = np.sqrt(squares).T
    times = np.arange(steps + 1) * horizon / steps
    return Check(
        times, e_rho, e_omega, float(cost), Health(*record.worst.tolist()), record.substeps
    )
