"""The full equation as a model, and the check of given inputs on it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.actuation import Actuation, couple_inputs
from fecirc.fem.diagnostics import Gauges, Health
from fecirc.fem.initial import InitialState, project_initial
from fecirc.fem.linear_algebra import multiply
from fecirc.fem.operator import Operator
from fecirc.fem.paths import Arc, stretches
from fecirc.fem.recording import Observer, Recorder, Respond
from fecirc.fem.stepping import Source, Stepping, System, stepper
from fecirc.parallel import total
from fecirc.problem import FeedbackLaw, InputLayout, Problem, Response, Weights


@dataclass(frozen=True, eq=False)
class FullResponse(Response):
    """Adds the errors at each time node, and the worst health over time.

    e_omega jumps with the inputs. At a node it is read under those of the step that starts there.
    """

    e_rho: Array
    e_omega: Array
    health: Health
    substeps: int
    efforts: Array | None  # ∫ u² dt under feedback, where `inputs` are only those at the nodes

    def square_inputs(self) -> Array:
        return super().square_inputs() if self.efforts is None else self.efforts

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
    """M ġ = −K g + Σ u (C g + f) from g = h0 − 1, with any `Pairs`: a `fecirc.problem.Model`.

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
        law: FeedbackLaw | None = None,
    ) -> FullResponse:
        """`observer` is given each time node's number, and this rank's unknowns of h there.

        Every step that is taken is appended to `path`. A `law` sets the inputs at every instant,
        and `inputs` then only tell the number of steps.
        """
        u, start = self.layout.stepwise(inputs), self.initial.h
        steps, comm = len(u), self.actuation.operator.comm
        gauges = Gauges(self.actuation, self.cut_at)
        respond = self._responding(law) if law else None
        observer = observer or (lambda *_: None)
        record = Recorder(gauges, start - 1, steps, observer, path, respond)
        with stepper(System(self.actuation, start - 1), horizon / steps, scheme) as solver:
            for node, following in pairwise(range(steps + 1)) if law else stretches(u):
                u[node] = respond(record.last) if respond else u[node]
                record.switch_to(u[node], node)
                solver.advance(u[node], self._source(u[node], respond), following - node, record)
        squares, integrals = total(comm, record.squares[:, :2]), total(comm, record.integral[:2])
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
            horizon / steps * record.integral[2:] if law else None,
        )

    def _responding(self, law: FeedbackLaw) -> Respond:
        operator = self.actuation.operator
        gains = law.gains_at(operator.quadrature.points)
        readings = np.array([operator.forms.load(operator.weight * gain) for gain in gains])
        return lambda g: law.inputs(total(operator.comm, readings @ g))

    def _source(self, held: Array, respond: Respond | None) -> Source:
        """All that the stepper's matrix lacks, while it has the inputs `held`."""
        actuation, pairs = self.actuation, self.actuation.operator.pairs
        of_held = held @ actuation.sources

        def source(_: float, g: Array) -> Array:
            rate = of_held + pairs.rate(g) if pairs else of_held
            if not respond:
                return rate
            coupled = [multiply(matrix, g[:, None])[:, 0] for matrix in actuation.couplings]
            return rate + (respond(g) - held) @ (coupled + actuation.sources)

        return source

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
