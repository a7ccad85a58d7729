"""A projected Newton method with a line search, safeguarded because the cost is not convex."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, lobpcg

from fecirc.arrays import Array
from fecirc.control.adjoint import Sensitivity
from fecirc.control.problem import ControlProblem
from fecirc.control.riccati import newton_step
from fecirc.control.stepping import Trajectory
from fecirc.errors import ComputationError

# Armijo's rule takes a step that gains this share of what its slope promises.
_SUFFICIENT_DECREASE = 1e-4
_HALVINGS = 30
# Where even Gauss–Newton's Hessian fails, these shares of a typical curvature are added in turn.
_RELATIVE_DAMPINGS = (1e-10, 1e-7, 1e-4, 1e-2, 1.0, 1e2)


@dataclass(frozen=True, eq=False)
class Optimum:
    """The optimiser's last iterate. It is a local minimum if `converged`."""

    inputs: Array
    states: Array
    cost: float
    converged: bool
    iterations: int
    message: str


@np.errstate(over="ignore", invalid="ignore")
def optimise(
    problem: ControlProblem,
    start: ArrayLike | None = None,
    *,
    max_iterations: int = 200,
    tolerance: float = 1e-12,
    observer: Callable[[int, float], None] | None = None,
) -> Optimum:
    """Minimises the reduced cost within the bounds, from `start` or the trivial inputs.

    It has converged when the Hessian is positive definite and Newton's step promises less than
    `tolerance` times the cost. `observer` is told the number and the cost of each iterate.
    """
    first = problem.trivial_inputs() if start is None else np.asarray(start, dtype=float)
    path = problem.simulate(np.clip(first, *problem.bounds))
    if not np.isfinite(cost := problem.weights.cost(path)):
        raise ComputationError(
            "The reduced cost of the starting inputs overflows. Lower the weights or the shapes' "
            'strength, or use control.scheme = "midpoint".'
        )
    # A cost that can fall to zero has no scale of its own.
    negligible = 1e-12 * cost + np.finfo(float).tiny

    def finish(converged: bool, iterations: int, message: str) -> Optimum:
        states = path.states[[*path.propagator.firsts, -1]]
        return Optimum(path.inputs, states, cost, converged, iterations, message)

    for iteration in range(max_iterations + 1):
        if observer:
            observer(iteration, cost)
        slopes = problem.differentiate(path)
        better = None
        for step, is_exact in _directions(problem, path, slopes):
            promise = -float(np.vdot(slopes.gradient, step)) / 2
            if promise <= tolerance * (cost + negligible):
                better = None if is_exact else _leave_saddle(problem, path)
                if better is None:
                    return finish(True, iteration, "converged")
            better = better or _line_search(problem, path, slopes.gradient, step)
            if better:
                break
        if better is None:
            return finish(False, iteration, "no step lowers the cost any further")
        if iteration < max_iterations:
            path, cost = better, problem.weights.cost(better)
    return finish(False, max_iterations, f"the limit of {max_iterations} iteration(s) was reached")


def _directions(
    problem: ControlProblem, path: Trajectory, slopes: Sensitivity
) -> Iterator[tuple[Array, bool]]:
    """Descent directions from the boldest to the safest, and whether each is exactly Newton's."""
    low, high = problem.bounds
    at_low, at_high = path.inputs <= low, path.inputs >= high
    pressed = (at_low & (slopes.gradient >= 0)) | (at_high & (slopes.gradient <= 0))
    curvature = _typical_curvature(problem, slopes)
    models = [(True, 0.0), (False, 0.0), *((False, f * curvature) for f in _RELATIVE_DAMPINGS)]
    for exact, damping in models:
        step = newton_step(problem, path, slopes, pressed, exact, damping)
        if step is not None:
            yield step, exact


def _typical_curvature(problem: ControlProblem, slopes: Sensitivity) -> float:
    """About the largest second derivative of the cost in one input value."""
    w, dt = problem.weights, problem.time_step
    parts = slopes.motion_by_input, slopes.rotation_by_input
    push, turn = (np.max(np.sum(part**2, axis=-1)) for part in parts)
    later = (w.Q1 * problem.horizon + w.Qf) * dt * push
    return float(dt * (problem.input_weights.max() + w.Q2 * turn + later) + w.Rf) or 1.0


def _line_search(
    problem: ControlProblem, path: Trajectory, gradient: Array, step: Array
) -> Trajectory | None:
    """Armijo's rule along the step, projected onto the bounds."""
    cost = problem.weights.cost
    for halving in range(_HALVINGS):
        inputs = np.clip(path.inputs + step / 2**halving, *problem.bounds)
        expected = np.vdot(gradient, inputs - path.inputs)
        if expected < 0:
            trial = problem.simulate(inputs)
            if cost(trial) < cost(path) + _SUFFICIENT_DECREASE * expected:
                return trial
    return None


def _leave_saddle(problem: ControlProblem, path: Trajectory) -> Trajectory | None:
    """A lower point along the direction of least curvature, if that curvature is negative.

    Symmetry can hold every iterate on a saddle, where the gradient vanishes too. Curvature is
    measured by differences of the gradient.
    """
    u = path.inputs
    free = ((u > problem.bounds[0]) & (u < problem.bounds[1])).astype(float)
    reach = max(float(np.abs(u).max()), 1.0)

    def curvature(direction: Array) -> Array:
        probe = 1e-5 * reach * free * direction.reshape(u.shape)
        ahead, behind = (problem.cost_and_gradient(u + sign * probe)[1] for sign in (1, -1))
        return (free * (ahead - behind)).ravel() / (2e-5 * reach)

    hessian = LinearOperator((u.size, u.size), matvec=curvature, dtype=float)
    guess = np.random.default_rng(0).standard_normal((u.size, 1))
    with warnings.catch_warnings():
        # Any direction of negative curvature serves, converged or not.
        warnings.simplefilter("ignore", UserWarning)
        direction = lobpcg(hessian, guess, largest=False, maxiter=100)[1].reshape(u.shape)
    direction *= free * reach / np.abs(direction).max()
    for halving in range(12):
        trial = problem.simulate(np.clip(u + direction / 2**halving, *problem.bounds))
        if problem.weights.cost(trial) < (1 - 1e-9) * problem.weights.cost(path):
            return trial
    return None
