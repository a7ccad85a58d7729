"""The adjoint p of the full equation, stepped back in time, and the gradient of the full cost.

    −M ṗ = (−K + Σ u C)ᵀ p + ∂/∂g ½ (Q1 e_rho² + Q2 e_omega²)
    M p(tf) = ∂/∂g ½ (Qf e_rho² + Rf e_omega²)

A change δg of the state at time t changes the cost by pᵀ M δg. So p is a state's Riesz
representative, and can join the states in a basis.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.diagnostics import Gauges
from fecirc.fem.full_model import Check, FullModel
from fecirc.fem.linear_algebra import multiply
from fecirc.fem.paths import SIMPSON, Arc, stretches, value_at, within
from fecirc.fem.stepping import Stepping, Substep, System, stepper
from fecirc.parallel import total
from fecirc.problem import Weights


@dataclass(frozen=True, eq=False)
class Motion:
    """A solution of the full equation, with its whole `path`. All methods are collective."""

    model: FullModel
    weights: Weights
    check: Check
    path: Sequence[Arc]

    @classmethod
    def of(
        cls, model: FullModel, inputs: Array, horizon: float, weights: Weights, how: Stepping
    ) -> Self:
        path: list[Arc] = []
        check = model.simulate(inputs, horizon, how, path=path).priced(weights)
        return cls(model, weights, check, path)

    @property
    def interval(self) -> float:
        """The length of one step of the inputs."""
        return self.check.horizon / len(self.check.inputs)

    def adjoint(self, how: Stepping) -> list[Arc]:
        """The path of p, in the order of time."""
        actuation, u, w = self.model.actuation, self.check.inputs, self.weights
        gauges, arcs = Gauges(actuation), list[Arc]()
        gauges.set_inputs(u[-1])
        final = actuation.operator.unknowns_of(
            gauges.slope(gauges.read(self.path[-1].last), w.Qf, w.Rf)
        )

        def record(node: int, step: Substep) -> None:
            values = step.at(step.end), step.at((step.start + step.end) / 2)
            later = arcs[-1].first if arcs else final
            arcs.append(Arc(node - step.end, node - step.start, *values, later))

        # pᵀ M g is about twice the cost to come, which tells how large p will grow.
        size = self.check.cost / max(self.check.e_rho.max(), 1.0) or 1.0
        with stepper(System(actuation, final, size, True), self.interval, how) as solver:
            for node, following in reversed(list(stretches(u))):
                gauges.set_inputs(u[node])
                source = partial(self._source, self._slopes(gauges, node, following), following)
                solver.advance(u[node], source, following - node, partial(record, following))
        return arcs[::-1]

    def gradient(self, adjoint: Sequence[Arc]) -> Array:
        """Of the full cost: ∫ (R u + Q2 ∂/∂u ½ e_omega² + pᵀ (C g + f)) dt over each step."""
        actuation, u, w = self.model.actuation, self.check.inputs, self.weights
        gauges, gradient = Gauges(actuation), np.zeros_like(u)
        nodes = np.union1d(np.arange(len(u) + 1), [arc.end for arc in (*self.path, *adjoint)])
        for start, end in itertools.pairwise(nodes):
            step, times = min(int((start + end) / 2), len(u) - 1), np.linspace(start, end, 3)
            gauges.set_inputs(u[step])
            g, p = (np.array([value_at(path, t) for t in times]) for path in (self.path, adjoint))
            coupled = [np.sum(p * multiply(c, g.T).T, axis=1) for c in actuation.couplings]
            turning = [w.Q2 * gauges.slope_by_inputs(gauges.read(state)) for state in g]
            rates = np.transpose(coupled) + p @ actuation.sources.T + turning
            gradient[step] += self.interval * (end - start) * SIMPSON @ rates
        gradient[-1] += w.Rf * gauges.slope_by_inputs(gauges.read(self.path[-1].last))
        effort = self.interval * w.on_inputs(actuation.layout) * u
        return total(actuation.operator.comm, gradient) + effort

    def detail_by_cell(self) -> Array:
        """The part of the cost that each of this rank's cells owes to its finest detail."""
        gauges, u, w = Gauges(self.model.actuation), self.check.inputs, self.weights
        gauges.set_inputs(u[-1])
        detail = gauges.detail_by_cell(gauges.read(self.path[-1].last), w.Qf, w.Rf)
        for arc in self.path:
            gauges.set_inputs(u[int(arc.start + arc.length / 2)])
            now = gauges.detail_by_cell(gauges.read(arc.middle), w.Q1, w.Q2)
            detail += self.interval * arc.length * now
        return detail / 2

    def _slopes(self, gauges: Gauges, first: int, last: int) -> list[Arc]:
        """The adjoint's source over one stretch of equal inputs."""

        def slope(state: Array) -> Array:
            return gauges.slope(gauges.read(state), self.weights.Q1, self.weights.Q2)

        slopes: list[Arc] = []
        for arc in within(self.path, first, last):
            start = slopes[-1].last if slopes else slope(arc.first)
            slopes.append(Arc(arc.start, arc.end, start, slope(arc.middle), slope(arc.last)))
        return slopes

    def _source(self, slopes: Sequence[Arc], node: int, before: float, adjoint: Array) -> Array:
        source, pairs = value_at(slopes, node - before), self.model.actuation.operator.pairs
        return (
            source + pairs.transposed(value_at(self.path, node - before), adjoint)
            if pairs
            else source
        )
