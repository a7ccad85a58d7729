"""The inputs on one reduced model: the optimal ones, or the user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from mpi4py import MPI

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.translation import control_of, weights_of
from fecirc.control import ControlProblem, Optimum, ReducedModel, Weights, optimise
from fecirc.errors import InputError
from fecirc.findings import Findings, warning
from fecirc.parallel import local_memory, on_each, on_root, require_memory
from fecirc.study.discretisation import Discretised
from fecirc.study.log import Advance
from fecirc.study.refinement import Spectra

# The share of reduction.tolerance that the reduced model's time steps may use up.
_TIME_SHARE = 0.25
_MOST_SUBSTEPS = 32
# The optimiser holds a matrix for each step of the current and of a trial trajectory.
_MATRICES_PER_STEP = 3

type Optimise = Callable[[ControlProblem, Array | None, int], Optimum]


class Guess(NamedTuple):
    """What an earlier model suggests: the inputs to start from, and the scheme's substeps."""

    start: Array | None = None
    substeps: int = 1


@dataclass(frozen=True, eq=False)
class Choice:
    """Inputs with their reduced cost. `optimum` is None for the user's own."""

    control: ControlProblem
    inputs: Array
    cost: float
    optimum: Optimum | None

    @property
    def name(self) -> str:
        return "optimal" if self.optimum else "given"

    @property
    def warnings(self) -> Findings:
        if self.optimum and not self.optimum.converged:
            return (warning("not_converged", reason=self.optimum.message),)
        return ()

    def gap(self, other_cost: float) -> float:
        """How far the reduced cost is from a truer cost of the same inputs, relative to that."""
        return (self.cost - other_cost) / other_cost if other_cost else 0.0

    def time_error(self, comm: MPI.Comm) -> float:
        """The relative error of the cost, extrapolated from time steps half as long."""
        finer = replace(self.control, substeps=2 * self.control.substeps, scheme="midpoint")
        return 4 / 3 * abs(self.gap(on_root(comm, lambda: finer.cost(self.inputs))))


@dataclass(frozen=True, eq=False)
class Steered:
    """What the method gives on one number of modes."""

    spectra: Spectra
    discretised: Discretised
    choice: Choice

    @property
    def findings(self) -> Findings:
        """About the full model's mesh, the modes and the initial state."""
        mesh, start = self.discretised.domain.report, self.discretised.full.initial
        return (*mesh.notes, *mesh.warnings, *self.spectra.report.warnings, *start.warnings)


def choose_inputs(
    case: Case,
    model: ReducedModel,
    given: Array | None,
    guess: Guess | None,
    optimise: Optimise,
    comm: MPI.Comm,
) -> Choice:
    """Optimises, unless the inputs are `given`.

    More modes cannot close a gap that the time step opens. So with modes = "auto" the scheme takes
    substeps until its own error is small.
    """

    def choose(start: Array | None, substeps: int) -> Choice:
        require_optimiser_room(control_of(case).steps * substeps, model.modes, comm)
        control = on_each(comm, lambda: control_problem(case, model, substeps))
        if given is not None:
            return Choice(control, given, on_root(comm, lambda: _cost_of(given, control)), None)
        optimum = optimise(control, start, case.optimiser.max_iterations)
        return Choice(control, optimum.inputs, optimum.cost, optimum)

    choice, allowed = choose(*guess or Guess()), _TIME_SHARE * case.reduction.tolerance
    while case.reduction.modes is None and choice.control.substeps < _MOST_SUBSTEPS:
        if not choice.time_error(comm) > allowed:
            break
        choice = choose(choice.inputs, 2 * choice.control.substeps)
    return choice


def control_problem(case: Case, model: ReducedModel, substeps: int = 1) -> ControlProblem:
    """The reduced problem of a case whose horizon and weights are filled in."""
    control, weights = control_of(case), Weights(**weights_of(case, model.layout))
    assert control.horizon is not None
    bounds = (control.u1_bounds, control.u2_bounds)
    return ControlProblem(
        model, weights, control.horizon, control.steps, control.scheme, *bounds, substeps
    )


def optimise_on_root(
    control: ControlProblem, start: Array | None, limit: int, *, comm: MPI.Comm, advance: Advance
) -> Optimum:
    """The optimiser's stage. One rank decides, so that all have the very same inputs."""

    def observe(iteration: int, cost: float) -> None:
        advance(None, f"iteration {iteration}, cost {cost:.6g}")

    return on_root(comm, lambda: optimise(control, start, max_iterations=limit, observer=observe))


def require_optimiser_room(steps: int, modes: int, comm: MPI.Comm) -> None:
    require_memory(
        8 * _MATRICES_PER_STEP * steps * modes**2,
        comm.bcast(local_memory()),
        f"control.steps = {steps} with reduction.modes = {modes}",
        "Lower either.",
    )


def _cost_of(given: Array, control: ControlProblem) -> float:
    if math.isinf(cost := control.cost(given)):
        raise InputError(
            "inputs: the reduced model overflows under them. Euler's step is unstable for such "
            'strong inputs: set control.scheme = "midpoint", or weaken them.'
        )
    return cost
