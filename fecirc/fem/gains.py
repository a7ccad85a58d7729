"""The gains k of the optimal feedback about the circulating state, where M ġ = A g + Σ u1 f.

The Riccati equation is solved on a basis, which grows until the gains stand still. They depend on
how the closed loop answers a kick by each input, and on the adjoint of that answer. So each round
takes the Laplace transforms of both at a few rates σ, and adds what their residuals in the full
equations ask for.
"""

from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.control.regulator import Regulator, regulator
from fecirc.fem.actuation import Actuation
from fecirc.fem.dense_parts import Dense
from fecirc.fem.linear_algebra import add_and_free, failing_loudly, multiply, project
from fecirc.fem.snapshots import constant, enriched
from fecirc.fem.solving import LinearSolver
from fecirc.geometry.memory import Task
from fecirc.parallel import on_root, total
from fecirc.problem import Weights

# The rates σ, in the operator's typical rate.
_RATES = (2.0, 20.0, 200.0)
_PREFIX = "fecirc_feedback_"
_ROUNDS, _STILL = 14, 1e-7
# What a new direction adds to the basis must exceed this share of it.
_NEW = 1e-4


class Gains(NamedTuple):
    """This rank's unknowns of each k, and their relative change in the last round."""

    columns: Array
    modes: int
    change: float


def optimal_gains(actuation: Actuation, weights: Weights, modes: Array) -> Gains:
    """The basis starts from `modes`, among which are those that grow. Collective."""
    operator, layout = actuation.operator, actuation.layout
    efforts = weights.on_inputs(layout)[: layout.pushes]
    basis = enriched(operator, constant(operator), modes)
    gains = np.zeros((len(basis), layout.pushes))
    with ExitStack() as afterwards, failing_loudly("finding the feedback law"):
        loop = _OpenLoop(actuation, afterwards)
        basis = loop.widened(basis, [solve(loop.sources) for solve in loop.solvers])
        for _ in range(_ROUNDS):
            own = basis[:, 1:]
            free, pushes = (
                total(operator.comm, own.T @ x) for x in (loop.times(own), loop.sources)
            )
            arguments = free, pushes, weights.Q1, efforts, operator.typical_rate
            found = on_root(operator.comm, partial(regulator, *arguments))
            before, gains = gains, own @ found.gain.T
            sizes = [np.trace(project(operator.mass, x)) for x in (gains - before, gains)]
            if (change := float(np.sqrt(sizes[0] / (sizes[1] or 1)))) <= _STILL:
                break
            basis = loop.widened(basis, loop.corrections(own, pushes, found, weights.Q1))
    return Gains(gains, own.shape[1], change)


def closing(actuation: Actuation, gains: Array) -> Dense:
    """The term −Σ f kᵀ M g that closes the loop."""
    operator, sources = actuation.operator, actuation.sources[: gains.shape[1]].T
    readings = multiply(operator.mass, gains).T
    return lambda columns: -sources @ total(operator.comm, readings @ columns)


class _OpenLoop:
    """A, and solvers of σM − A and its transpose that leave an interaction out."""

    def __init__(self, actuation: Actuation, afterwards: ExitStack) -> None:
        self._operator = operator = actuation.operator
        self.sources = actuation.sources[: actuation.layout.pushes].T
        self._matrix = actuation.generator(actuation.layout.steady)
        self._transposed = self._matrix.copy().transpose()
        afterwards.callback(self._matrix.destroy)
        afterwards.callback(self._transposed.destroy)
        self._rates = operator.typical_rate * np.array(_RATES)
        self.solvers = [self._solver(self._matrix, rate, afterwards) for rate in self._rates]
        self._adjoint = [self._solver(self._transposed, rate, afterwards) for rate in self._rates]

    def times(self, columns: Array) -> Array:
        pairs = self._operator.pairs
        return multiply(self._matrix, columns) + (pairs.linear(columns) if pairs else 0)

    def transposed_times(self, columns: Array) -> Array:
        products = multiply(self._transposed, columns)
        if pairs := self._operator.pairs:
            products += np.transpose([pairs.transposed(0 * p, p) for p in columns.T])
        return products

    def corrections(
        self, basis: Array, pushes: Array, found: Regulator, weight: float
    ) -> list[Array]:
        mass, identity, news = self._operator.mass, np.eye(len(pushes)), []
        for rate, solve, solve_adjoint in zip(
            self._rates, self.solvers, self._adjoint, strict=True
        ):
            states = np.linalg.solve(rate * identity - found.closed, pushes)
            kicks = self.sources @ (np.eye(pushes.shape[1]) - found.gain @ states)
            whole = basis @ states
            news.append(solve(kicks + self.times(whole) - rate * multiply(mass, whole)))
            states = np.hstack([states, pushes])
            changes = (found.value @ found.closed + weight * identity) @ states
            adjoints = self.transposed_times(basis @ (found.value @ states))
            news.append(solve_adjoint(adjoints + multiply(mass, basis @ changes)))
        return news

    def widened(self, basis: Array, news: list[Array]) -> Array:
        columns = np.hstack(news)
        sizes = np.sqrt(np.diag(project(self._operator.mass, columns)))
        return enriched(self._operator, basis, columns / np.where(sizes > 0, sizes, 1), _NEW)

    def _solver(self, generator: PETSc.Mat, rate: float, afterwards: ExitStack) -> Dense:
        operator, scales = self._operator, self._operator.scales
        matrix = operator.scaled(generator, -1 / rate)
        add_and_free(matrix, 1.0, operator.scaled(operator.mass))
        solve = LinearSolver(matrix, operator.scaled_space, Task.MANY_SOLVES, _PREFIX, False)
        afterwards.callback(solve.close)
        return lambda columns: np.transpose([scales * solve(scales * each) for each in columns.T])
