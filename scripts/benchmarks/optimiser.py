"""The optimum of the paper's reduced problem, to 1e-7 in the cost, from the trivial inputs."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir

import casadi
import numpy as np
import scipy.optimize

from benchmarks.problems import paper_result
from benchmarks.timing import race, ratio, require_within
from fecirc.arrays import Array
from fecirc.control import ControlProblem, optimise
from fecirc.study.steering import control_problem

_ACCURACY = 1e-7
_COMPILE = ("gcc", "-O2", "-march=native", "-fPIC", "-shared")

type Solve = Callable[[], Array]


def against_general_optimisers(rounds: int) -> Iterator[str]:
    result = paper_result()
    problem, best = control_problem(result.case, result.model), result.summary["cost"]["optimal"]

    def error(inputs: Array) -> float:
        return abs(problem.cost(inputs) / best - 1)

    sides = {
        "CasADi with fatrop, compiled, solve alone": _loosest(_by_fatrop(problem), error),
        "L-BFGS-B with the exact adjoint": lambda: _lbfgsb(problem, best * (1 + _ACCURACY)),
        "fecirc": lambda: optimise(problem, tolerance=_ACCURACY).inputs,
    }
    for name, solve in sides.items():
        require_within(name, error(solve()), _ACCURACY)
    times = race(sides, rounds)
    ours = times.pop("fecirc")
    for name, theirs in times.items():
        yield f"{name} / fecirc: {ratio(theirs, ours)}"


def _loosest(solver_for: Callable[[float], Solve], error: Callable[[Array], float]) -> Solve:
    """A peer stops at the loosest tolerance that meets the accuracy."""
    solvers = map(solver_for, 10.0 ** np.arange(0, -13, -1))
    return next(solve for solve in solvers if error(solve()) <= _ACCURACY)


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


def _by_fatrop(problem: ControlProblem) -> Callable[[float], Solve]:
    """Direct multiple shooting of the Euler scheme, with exact Hessians, compiled to C."""
    model, w, steps, dt = problem.model, problem.weights, problem.steps, problem.time_step
    c, u = casadi.MX.sym("c", model.modes), casadi.MX.sym("u", 2)
    steady = np.eye(model.modes)[0]
    rate = model.eigenvalues * c + u[0] * (model.B1 @ c) + u[1] * (model.B2 @ c)
    rotation = model.A1 @ c + u[0] * (model.A2 @ c) + u[1] * (model.A3 @ c) - model.d
    stage = w.Q1 * casadi.sumsqr(c - steady) + w.Q2 * casadi.sumsqr(rotation)
    stage += casadi.dot(casadi.DM(problem.input_weights), u**2)
    step = casadi.Function("step", [c, u], [c + dt * rate, dt * stage / 2])

    # fatrop finds the stages in this order: c0, u0, c1, u1, and so on.
    unknowns = casadi.MX.sym("z", steps * (model.modes + 2) + model.modes)
    staged, last = casadi.reshape(unknowns[: -model.modes], -1, steps), unknowns[-model.modes :]
    states, inputs = staged[: model.modes, :], staged[model.modes :, :]
    following, stages = step.map(steps)(states, inputs)
    gaps = casadi.horzcat(states[:, 1:], last) - following
    final = w.Qf * casadi.sumsqr(last - steady) + w.Rf * (inputs[1, -1] - 1) ** 2
    program = {
        "x": unknowns,
        "f": casadi.sum2(stages) + final / 2,
        "g": casadi.vertcat(gaps[:, 0], states[:, 0] - model.c0, casadi.vec(gaps[:, 1:])),
    }
    trivial = problem.simulate(problem.trivial_inputs())
    start = np.append(np.hstack([trivial.states[:-1], trivial.inputs]), trivial.states[-1])
    equality = [True] * program["g"].numel()
    options = {"print_time": False, "structure_detection": "auto", "equality": equality}
    folder = tempfile.TemporaryDirectory()
    with chdir(folder.name):
        casadi.nlpsol("plain", "fatrop", program, options).generate_dependencies("program.c")
        subprocess.run([*_COMPILE, "program.c", "-o", "program.so"], check=True)

    def solver_for(tolerance: float) -> Solve:
        own = {"fatrop": {"print_level": 0, "tol": tolerance}}
        solver = casadi.nlpsol("solver", "fatrop", f"{folder.name}/program.so", options | own)

        def solve() -> Array:
            found = solver(x0=start, lbg=0, ubg=0)["x"].full()
            return found[: -model.modes].reshape(steps, -1)[:, model.modes :]

        return solve

    return solver_for
