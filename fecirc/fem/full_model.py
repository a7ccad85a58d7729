"""The full equation as a model, and the check of given inputs on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.actuation import Actuation, couple_inputs
from fecirc.fem.diagnostics import Gauges, Health
from fecirc.fem.initial import InitialState, project_initial
from fecirc.fem.operator import Operator
from fecirc.fem.paths import Arc, stretches
from fecirc.fem.stepping import Source, Stepping, Substep, System, stepper
from fecirc.parallel import total
from fecirc.problem import InputLayout, Problem, Response, Weights

# A substep that ends this close to a time node, in intervals, ends on it.
_ROUNDING = 1e-8

type Observer = Callable[[int, Array], None]


@dataclass(frozen=True, eq=False)
class FullResponse(Response):
    """Adds the errors at each time node, and the worst health over time.

    e_omega jumps with the inputs. At a node it is read under those of the step that starts there.
    """

    e_rho: Array
    e_omega: Array
    health: Health
    substeps: int

    @property
    def times(self) -> Array:
        return np.arange(len(self.e_rho)) * self.horizon / len(self.inputs)

    def priced(self, weights: Weights) -> "Check":
        if np.isinf(cost := weights.cost(self)):
            raise ComputationError(
                "The full equation blew up. The drift is too strong for the mesh: bound the "
                "inputs, raise their weights, or lower domain.size."
            )
        return Check(**vars(self), cost=cost)


@dataclass(frozen=True, eq=False)
class Check(FullResponse):
    """The full equation's response to some inputs, and their full cost, with its error if known."""

    cost: float
    cost_error: float | None = None


@dataclass(frozen=True, eq=False)
class FullModel:
    """M ġ = −K g + Σ u (C g + f) from g = h0 − 1: a `fecirc.problem.Model`.

    `cut_at` is the height above which the mesh leaves cells out.
    """

    actuation: Actuation
    initial: InitialState
    cut_at: float = np.inf

    @classmethod
    def of(cls, operator: Operator, problem: Problem, cut_at: float = np.inf) -> Self:
        actuation = couple_inputs(operator, problem.inputs)
        return cls(actuation, project_initial(operator, problem.initial), cut_at)

    @property
    def layout(self) -> InputLayout:
        return self.actuation.layout

    def generator(self, inputs: Array) -> PETSc.Mat:
        return self.actuation.generator(inputs)

    def simulate(
        self,
        inputs: ArrayLike,
        horizon: float,
        scheme: Stepping | None = None,
        observer: Observer | None = None,
        path: list[Arc] | None = None,
    ) -> FullResponse:
        """`observer` is given each time node's number, and this rank's unknowns of h there.

        Every step that is taken is appended to `path`.
        """
        u, start = self.layout.stepwise(inputs), self.initial.h
        steps, comm = len(u), self.actuation.operator.comm
        gauges, sources = Gauges(self.actuation, self.cut_at), self.actuation.sources
        record = _Recorder(gauges, start - 1, steps, observer or (lambda *_: None), path)
        with stepper(System(self.actuation, start - 1), horizon / steps, scheme) as solver:
            for node, following in stretches(u):
                record.switch_to(u[node], node)
                solver.advance(u[node], _constant(u[node] @ sources), following - node, record)
        squares, integrals = total(comm, record.squares), total(comm, record.integral)
        e_rho, e_omega = np.sqrt(squares).T
        health = Health(*record.worst.tolist())
        return FullResponse(
            self.layout,
            u,
            horizon,
            horizon / steps * integrals,
            squares[-1],
            e_rho,
            e_omega,
            health,
            record.substeps,
        )

    def destroy(self) -> None:
        """Frees its own matrices, but not the operator's. Collective."""
        self.actuation.destroy()


def check_inputs(
    actuation: Actuation,
    initial: InitialState,
    inputs: ArrayLike,
    horizon: float,
    weights: Weights,
    *,
    cutoff: float = np.inf,
    stepping: Stepping | None = None,
    observer: Observer | None = None,
) -> Check:
    """Simulates the `FullModel` under `inputs`, a row for each of equal steps, and prices them."""
    model = FullModel(actuation, initial, cutoff)
    return model.simulate(inputs, horizon, stepping, observer).priced(weights)


def _constant(values: Array) -> Source:
    return lambda _: values


class _Recorder:
    """Keeps this rank's share of (e_rho², e_omega²) at each node, and its integral over time.

    The integral is by Simpson's rule on each substep, with an interval as the unit of time.
    """

    def __init__(
        self, gauges: Gauges, start: Array, steps: int, observer: Observer, path: list[Arc] | None
    ) -> None:
        self._gauges, self._observer, self._path, self._last = gauges, observer, path, start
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
        halfway = step.at((step.start + step.end) / 2)
        middle = gauges.square_errors(gauges.read(halfway))
        if self._path is not None:
            times = self._jump + step.start, self._jump + step.end
            self._path.append(Arc(*times, self._last, halfway, last))
            self._last = last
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
