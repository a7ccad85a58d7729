"""Steps M ẋ = (−K + Σ u C) x + source, or its transpose, with PETSc TS.

The inputs are piecewise constant. For the full equation x is g = h − 1, and the source is Σ u f.

The method is the Rosenbrock-W scheme RA34PW2: linearly implicit, third order, and L-stable, so a
narrow peak does not ring. It needs no history, so it restarts at each jump of the inputs at no
cost. The error is controlled relative to the size of x.

A W-method keeps its order with an inexact Jacobian. So one factorisation serves, with no
iterations, until the inputs or the step have changed enough to threaten its stability. In
space, multigrid solves with that same matrix.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.actuation import Actuation
from fecirc.fem.linear_algebra import (
    SAME_PATTERN,
    as_vector,
    default_options,
    failing_loudly,
    reason_name,
)
from fecirc.fem.step_solver import PREFIX, advice_on, step_solver
from fecirc.fem.workspace import with_workspace

_MOST_SUBSTEPS = 20_000

# This rank's entries of the source, from the time in intervals since the last jump of the
# inputs, and from its unknowns of x. The Jacobian leaves the source out.
type Source = Callable[[float, Array], Array]


@dataclass(frozen=True)
class Stepping:
    """How the full equation is stepped.

    `tolerance` bounds the error of a step relative to the deviation. With `substeps`, each
    interval takes that many equal steps instead. A factorisation is renewed once the matrix has
    changed by more than the share `staleness`. A deviation below the share `depth` of the first
    is not followed to full relative accuracy.
    """

    tolerance: float = 3e-4
    substeps: int | None = None
    staleness: float = 0.15
    depth: float = 1e-5


@dataclass(frozen=True, eq=False)
class Substep:
    """One accepted step, in intervals from the last jump of the inputs.

    `at` gives this rank's unknowns of x at a time within the step, until the next is taken.
    """

    start: float
    end: float
    at: Callable[[float], Array]


@dataclass(frozen=True, eq=False)
class System:
    """The equation to step, from this rank's unknowns `start`. x reaches `least_size` or more."""

    actuation: Actuation
    start: Array
    least_size: float = 1.0
    is_transposed: bool = False


class Stepper:
    """Advances x over intervals of equal length. Inside, that length is the unit of time."""

    def __init__(self, solver: PETSc.TS, system: System, interval: float, how: Stepping) -> None:
        actuation, operator = system.actuation, system.actuation.operator
        self._solver, self._how = solver, how
        self._scales, self._draining = operator.scales, -interval * operator.scales
        self._mass = operator.scaled(operator.mass)
        self._at_rest = operator.scaled(operator.stiffness, interval)
        self._couplings = [operator.scaled(matrix, -interval) for matrix in actuation.couplings]
        for matrix in (self._at_rest, *self._couplings) if system.is_transposed else ():
            matrix.transpose()
        # −A, and the Jacobian σM − A as it was when last factorised.
        self._loss, self._jacobian = self._mass.copy(), self._mass.copy()
        diffusion = operator.stationary.process.diffusion
        self._leverage = actuation.peak_drifts * np.sqrt(interval / diffusion) / 2
        self._state = as_vector(self._mass, system.start / self._scales)
        self._drain, self._work = self._state.duplicate(), self._state.duplicate()
        self._floor = how.depth * max(self._state.norm(), system.least_size)
        self._source: Source = lambda *_: np.zeros_like(self._scales)
        self._inputs = self._factorised_inputs = np.full(len(self._couplings), np.nan)
        self._factorised_shift, self._last_step = np.nan, 1.0
        self._observer: Callable[[Substep], None] = lambda _: None
        self._configure()

    def advance(
        self, inputs: Array, source: Source, intervals: int, observer: Callable[[Substep], None]
    ) -> None:
        """Steps exactly to the end of so many intervals, telling `observer` of each step."""
        solver = self._solver
        self._set_inputs(inputs)
        self._source, self._observer = source, observer
        solver.setTime(0.0)
        solver.setMaxTime(intervals)
        solver.setStepNumber(0)
        solver.setMaxSteps(min(_MOST_SUBSTEPS * intervals, np.iinfo(PETSc.IntType).max))
        self._choose_step(intervals)
        solver.solve(self._state)
        reason = solver.getConvergedReason()
        if reason != PETSc.TS.ConvergedReason.CONVERGED_TIME:
            cause = (
                reason_name(PETSc.TS.ConvergedReason, reason) if reason < 0 else "too many steps"
            )
            raise ComputationError(
                f"The full equation could not be stepped under the inputs {inputs} ({cause}). The "
                "drift is probably too strong for the mesh: bound the inputs, raise their weights, "
                f"or lower domain.size.{advice_on(solver.getSNES().getKSP())}"
            )

    def matrices(self) -> list[PETSc.Mat]:
        return [self._mass, self._at_rest, *self._couplings, self._loss, self._jacobian]

    def _configure(self) -> None:
        solver = self._solver
        solver.setType(PETSc.TS.Type.ROSW)
        solver.setIFunction(self._residual, self._state.duplicate())
        solver.setIJacobian(self._linearise, self._jacobian)
        solver.setPostStep(self._after_step)
        solver.setTimeStep(1.0)
        solver.setMaxStepRejections(40)
        solver.setErrorIfStepFails(False)  # `advance` reports it, with the remedy
        solver.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
        solver.getSNES().setType("ksponly")
        solver.setMaxSNESFailures(20)
        with default_options(PREFIX, {"ts_adapt_type": "none"} if self._how.substeps else {}):
            solver.setFromOptions()
        self._renew_tolerance()

    def _set_inputs(self, inputs: Array) -> None:
        self._at_rest.copy(self._loss, SAME_PATTERN)
        for value, coupling in zip(inputs, self._couplings, strict=True):
            self._loss.axpy(float(value), coupling, SAME_PATTERN)
        self._inputs = inputs.copy()

    def _residual(
        self, _: PETSc.TS, time: float, state: PETSc.Vec, rate: PETSc.Vec, result: PETSc.Vec
    ) -> None:
        source = self._source(time, self._scales * state.array_r)
        np.multiply(self._draining, source, out=self._drain.array)
        self._loss.multAdd(state, self._drain, result)
        self._mass.multAdd(rate, result, result)

    def _linearise(
        self, _: PETSc.TS, time: float, state: PETSc.Vec, rate: PETSc.Vec, shift: float, *__: object
    ) -> None:
        # Against σM + K, a drift b has a norm of at most max |b| / (2 √(σD)).
        drifted = self._leverage @ np.abs(self._inputs - self._factorised_inputs) / np.sqrt(shift)
        # A change of σ counts threefold: it errs in the slow modes, unseen by the step control.
        if not drifted + 3 * abs(shift / self._factorised_shift - 1) < self._how.staleness:
            self._loss.copy(self._jacobian, SAME_PATTERN)
            self._jacobian.axpy(shift, self._mass, SAME_PATTERN)
            self._factorised_inputs, self._factorised_shift = self._inputs, shift
            # TS would take a lack of memory for a step that is too long.
            linear = self._solver.getSNES().getKSP()
            linear.setOperators(self._jacobian)
            with_workspace(linear, linear.setUp)

    def _after_step(self, solver: PETSc.TS) -> None:
        start, end = solver.getPrevTime(), solver.getTime()
        if solver.getConvergedReason() < 0:
            return
        self._observer(Substep(start, end, self._state_at))
        self._renew_tolerance()
        self._last_step = end - start
        if end < solver.getMaxTime():
            self._choose_step(solver.getMaxTime() - end)

    def _state_at(self, time: float) -> Array:
        if time >= self._solver.getTime():
            return self._state.array_r * self._scales
        self._solver.interpolate(time, self._work)
        return self._work.array_r * self._scales

    def _choose_step(self, span: float) -> None:
        """The step divides `span`. Where TS allows, it stays as it was, to save factorising."""
        if self._how.substeps:
            self._solver.setTimeStep(1 / self._how.substeps)
            return
        needed = math.ceil(0.95 * span / self._solver.getTimeStep())
        kept = round(span / self._last_step)
        self._solver.setTimeStep(span / (kept if needed <= kept < 2 * needed else needed))

    def _renew_tolerance(self) -> None:
        """TS takes a root mean square over the unknowns."""
        size = max(self._state.norm(), self._floor) / np.sqrt(self._state.size)
        self._solver.setTolerances(rtol=0.0, atol=self._how.tolerance * size)


@contextmanager
def stepper(system: System, interval: float, how: Stepping | None = None) -> Iterator[Stepper]:
    """A Stepper, freed on leaving."""
    operator = system.actuation.operator
    PETSc.garbage_cleanup(operator.mass.comm)  # the vectors of earlier steppers
    solver = PETSc.TS().create(operator.mass.comm)
    matrices: list[PETSc.Mat] = []
    try:
        solver.setOptionsPrefix(PREFIX)
        linear, how = solver.getSNES().getKSP(), how or Stepping()
        with (
            failing_loudly("stepping the full equation"),
            step_solver(linear, operator.mass, operator.scaled_space, how.tolerance),
        ):
            made = Stepper(solver, system, interval, how)
            matrices = made.matrices()
            yield made
    finally:
        for item in (solver, *matrices):
            item.destroy()
