"""The optimum of the paper's reduced problem, to 1e-7 in the cost, from the trivial inputs."""

from collections.abc import Callable, Iterator

import casadi
import numpy as np
import scipy.optimize

from benchmarks.problems import paper_result
from benchmarks.timing import race, ratio, require_within
from fecirc.arrays import Array
from fecirc.control import ControlProblem, optimise
from fecirc.study.steering import control_problem

_ACCURACY = 1e-7


def against_general_optimisers(rounds: int) -> Iterator[str]:
    result = paper_result()
    problem, best = control_problem(result.case, result.model), result.summary["cost"]["optimal"]

    def error(inputs: Array) -> float:
        return abs(problem.cost(inputs) / best - 1)

    # Each side stops at the loosest tolerance that meets the accuracy.
    tolerances = 10.0 ** np.arange(0, -13, -1)
    solvers = (_ipopt(problem, tolerance) for tolerance in tolerances)
    ipopt = next(solver for solver in solvers if error(solver()) <= _ACCURACY)
    sides = {
        "IPOPT": ipopt,
        "L-BFGS-B": lambda: _lbfgsb(problem, best * (1 + _ACCURACY)),
        "fecirc": lambda: optimise(problem, tolerance=_ACCURACY).inputs,
    }
    for name, solve in sides.items():
        require_within(name, error(solve()), _ACCURACY)
    times = race(sides, rounds)
    yield f"CasADi with IPOPT, solve alone / fecirc: {ratio(times['IPOPT'], times['fecirc'])}"
    yield f"L-BFGS-B with the exact adjoint / fecirc: {ratio(times['L-BFGS-B'], times['fecirc'])}"


def _lbfgsb(problem: ControlProblem, good_enough: float) -> Array:
    start = problem.trivial_inputs()

    def objective(flat: Array) -> tuple[float, Array]:
        cost, gradient = problem.cost_and_gradient(flat.reshape(start.shape))
        return cost, gradient.ravel()

    def stop_early(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if intermediate_result.fun <= good_enough:
            raise StopIteration

    found = scipy.optimize.minimize(
        objective,
        start.ravel(),
        method="L-BFGS-B",
        jac=True,
        callback=stop_early,
        options={"ftol": 0, "gtol": 0},
    )
    return found.x.reshape(start.shape)


def _ipopt(problem: ControlProblem, tolerance: float) -> Callable[[], Array]:
    """Direct multiple shooting of the Euler scheme, expanded to scalars, with exact Hessians."""
    model, w, steps, dt = problem.model, problem.weights, problem.steps, problem.time_step
    c, u = casadi.SX.sym("c", model.modes), casadi.SX.sym("u", 2)
    steady = np.eye(model.modes)[0]
    rate = model.eigenvalues * c + u[0] * (model.B1 @ c) + u[1] * (model.B2 @ c)
    rotation = model.A1 @ c + u[0] * (model.A2 @ c) + u[1] * (model.A3 @ c) - model.d
    stage = w.Q1 * casadi.sumsqr(c - steady) + w.Q2 * casadi.sumsqr(rotation)
    stage += casadi.dot(casadi.DM(problem.input_weights), u**2)
    all_steps = casadi.Function("step", [c, u], [c + dt * rate, dt * stage / 2]).map(steps)

    unknowns = casadi.SX.sym("z", 2 + model.modes, steps)
    inputs, states = unknowns[:2, :], unknowns[2:, :]
    following, stages = all_steps(casadi.horzcat(model.c0, states[:, :-1]), inputs)
    final = w.Qf * casadi.sumsqr(states[:, -1] - steady) + w.Rf * (inputs[1, -1] - 1) ** 2
    program = {
        "x": casadi.vec(unknowns),
        "f": casadi.sum2(stages) + final / 2,
        "g": casadi.vec(following - states),
    }
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": tolerance}}
    solver = casadi.nlpsol("solver", "ipopt", program, options)
    trivial = problem.simulate(problem.trivial_inputs())
    start = np.hstack([trivial.inputs, trivial.states[1:]]).ravel()
    return lambda: solver(x0=start, lbg=0, ubg=0)["x"].full().reshape(steps, -1)[:, :2]
