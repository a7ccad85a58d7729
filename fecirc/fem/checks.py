"""The full check: the errors and the cost of given inputs on the unreduced equation.

e_rho = ‖ρ − ρs‖,    e_omega = ‖ω − ωd‖,    both in L²(1/ρs)
cost = ½ ∫ (Q1 e_rho² + Q2 e_omega² + Σ R u²) dt + ½ Qf e_rho(tf)² + ½ Rf e_omega(tf)²
"""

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


class _Accumulator:
    """Integrates this rank's share of (e_rho², e_omega²) by Simpson's rule on each substep."""

    def __init__(self, gauges: Gauges, deviation: Array) -> None:
        self.gauges, self.deviation, self.reading = gauges, deviation, gauges.read(deviation)
        self.integral, self.latest = np.zeros(2), np.zeros(2)
        self.substeps = 0

    def switch_to(self, inputs: Array) -> None:
        self.gauges.set_inputs(inputs)
        self.latest = self.gauges.square_errors(self.reading)

    def __call__(self, step: Substep) -> None:
        middle = self.gauges.square_errors(self.gauges.read(step.middle))
        self.reading = self.gauges.read(step.end)
        end = self.gauges.square_errors(self.reading)
        self.integral += step.duration / 6 * (self.latest + 4 * middle + end)
        self.latest, self.deviation = end, step.end
        self.substeps += 1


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
    gauges = Gauges(actuation, cutoff)
    running = _Accumulator(gauges, initial.h - 1)
    squares, worst = np.empty((steps + 1, 2)), np.zeros(len(Health._fields))
    with stepper(actuation, initial.h, horizon / steps, stepping) as solver:
        for node in range(steps + 1):
            if node == 0 or (node < steps and (u[node] != u[node - 1]).any()):
                running.switch_to(u[node])
            squares[node] = running.latest
            worst = np.maximum(worst, gauges.health(running.reading))
            if observer:
                observer(node, running.deviation + 1)
            if node < steps:
                solver.advance(u[node], running)

    squares, integral = total(comm, squares), total(comm, running.integral)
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
    return Check(times, e_rho, e_omega, float(cost), Health(*worst.tolist()), running.substeps)
