"""The drift, compiled. Points are rows (axes, n).

    b = μ (f − ∇V − ∇W∗ρ) + D ∇·μ + Σ u (the drift of each input)

The problem's own functions give each part. Run on terms, they make a `Program`. Run on numbers,
they serve the few points at which that overflows, or at which a raster is too coarse.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from fecirc.arrays import Array, PointFunction, show_point
from fecirc.errors import ComputationError
from fecirc.formulas import FormulaStream
from fecirc.particles.drift_table import DriftTable, mesh_of
from fecirc.particles.kernels import rows
from fecirc.particles.tracing import Trace, on_rows
from fecirc.problem import Input, Process, Push, Stationary
from fecirc.problem.streams import GivenCirculation


@dataclass(frozen=True, eq=False)
class Drift:
    """`tabulate` gives the raster of some of the `inputs`."""

    process: Process
    inputs: Sequence[Input]
    stationary: Stationary
    tabulate: Callable[[list[Input]], DriftTable]
    _traces: dict[tuple[bool, bool], Trace] = field(default_factory=dict)

    def __call__(
        self, points: Array, inputs: Array, pull: PointFunction | None = None, duration: float = 1.0
    ) -> Array:
        """b Δt, under one value of each input, or a row of them with one for each point.

        `pull` gives −∇W∗ρ. Without it, ρ is ρs.
        """
        points, vary = rows(points), inputs.ndim == 2
        if (kind := (vary, bool(pull))) not in self._traces:
            self._traces[kind] = self._trace(len(points), *kind)
        trace, pulls = self._traces[kind], [pull(points)] if pull else []
        blocks = [points, *pulls, *[inputs] * vary, *(read(points) for read in trace.readers)]
        drifts, is_sound = trace.program(
            [duration] if vary else [duration, *inputs.tolist()], blocks
        )
        if not is_sound:
            at = np.flatnonzero(~(np.abs(drifts).max(axis=0) < 1e100))
            own = inputs[:, at] if vary else inputs
            pulled = pulls[0].T[at] if pull else None
            drifts[:, at] = duration * self._exact(points.T[at], own, pulled).T
        return drifts

    @np.errstate(invalid="ignore", over="ignore")
    def _exact(self, points: Array, inputs: Array, pull: Array | None) -> Array:
        acting = (
            np.reshape(u, (-1, 1)) * each.drift(self.stationary, points)
            for each, u in zip(self.inputs, inputs, strict=True)
            if np.any(u)
        )
        drift = sum(acting, _unsteered(self.process, points, pull))
        if not (is_finite := np.abs(drift).max(axis=1) < 1e100).all():
            raise ComputationError(
                f"particles: the drift is not finite at {show_point(points[~is_finite][0])}, which "
                "a particle reached. Smooth the potential and the shapes there, and let phi decay "
                "like rho_s."
            )
        return drift

    @np.errstate(all="ignore")
    def _trace(self, dimension: int, inputs_vary: bool, is_pulled: bool) -> Trace:
        trace = Trace(dimension)
        program = trace.program
        point, duration = program.rows(dimension)[None], program.numbers(1)
        pull = program.rows(dimension) if is_pulled else None
        sizes = (program.rows if inputs_vary else program.numbers)(len(self.inputs))
        at_rest = trace.stationary(self.stationary)
        drift = _unsteered(trace.process(self.process), point, pull)
        if self._table:
            count = sum(self._is_tabulated)
            tabulated = iter(trace.read(self._table, count * dimension).reshape(count, dimension))
        for k, each in enumerate(self.inputs):
            if self._is_tabulated[k]:
                own = next(tabulated)
            elif isinstance(each, Push):
                own = Push(trace.field(each.alpha)).drift(at_rest, point)
            elif _is_of_formulas(each):
                own = each.drift(at_rest, point)
            else:
                own = trace.read(on_rows(partial(each.drift, self.stationary)), dimension)
            drift = drift + sizes[[k]] * own
        program.finish((duration * drift)[0])
        return trace

    @cached_property
    def _is_tabulated(self) -> list[bool]:
        """A circulation reads ρs, which is slow with the splines of a mean field."""
        is_slow = self.process.mean_field is not None
        return [
            mesh_of(each) is not None or (is_slow and not isinstance(each, Push))
            for each in self.inputs
        ]

    @cached_property
    def _table(self) -> DriftTable | None:
        inputs = list(compress(self.inputs, self._is_tabulated))
        return self.tabulate(inputs) if inputs else None


def _unsteered(process: Process, points: Array, pull: Array | None) -> Array:
    """b at points (n, axes) without inputs. A `pull` takes the place of the mean field at rest."""
    if pull is None:
        force = process.total_force(points)
    else:
        force = replace(process, mean_field=None).total_force(points) + pull
    if (mobility := process.mobility).is_unit:
        return force
    return mobility.times(points, force) + process.diffusion * mobility.divergence(points)


def _is_of_formulas(each: Input) -> bool:
    return isinstance(each, GivenCirculation) and all(
        isinstance(stream, FormulaStream) for stream in each.streams
    )
