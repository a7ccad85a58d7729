import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from fecirc.control import ControlProblem, ReducedModel, Weights, optimise
from tests.control.models import random_problem, two_mode_model


def test_linear_system_gets_the_exact_regulator():
    rate, push, q, r = 2.0, 1.5, 12.0, 0.5
    closed = np.sqrt(rate**2 + push**2 * q / r)
    value = r * (closed - rate) / push**2
    problem = ControlProblem(two_mode_model(rate, push), Weights(q, 0, r, 1, value, 0), 1, 400)
    found = optimise(problem)
    middles = problem.times[:-1] + problem.time_step / 2
    assert found.iterations == 1
    assert found.cost == pytest.approx(value / 2, rel=1e-9)
    assert found.inputs[:, 0] == pytest.approx(
        -push * value / r * np.exp(-closed * middles), rel=1e-3
    )


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.booleans(), st.integers(1, 2), st.sampled_from([0, 3]))
def test_no_other_method_improves_on_the_optimum(seed, bounded, shapes, extra_rows):
    bounds = {"u1_bounds": (-0.5, 0.3), "u2_bounds": (0.8, np.inf)} if bounded else {}
    problem = random_problem(seed, shapes, extra_rows, **bounds)
    found = optimise(problem)

    def flat(u):
        cost, gradient = problem.cost_and_gradient(u.reshape(found.inputs.shape))
        return cost, gradient.ravel()

    box = np.tile(problem.bounds.T, (problem.steps, 1))
    nearby = np.clip(found.inputs.ravel() + 0.01, *box.T)
    other = minimize(flat, nearby, jac=True, bounds=box, options={"ftol": 1e-14, "gtol": 1e-9})
    assert found.converged
    assert np.array_equal(found.inputs, np.clip(found.inputs, *problem.bounds))
    assert found.cost <= other.fun * (1 + 1e-10)
    assert found.cost == pytest.approx(other.fun, rel=1e-6)


def test_bounds_are_not_clipping():
    free, bounded = random_problem(1), random_problem(1, u1_bounds=(-0.3, 0.3))
    clipped = np.clip(optimise(free).inputs, *bounded.bounds)
    assert optimise(bounded).cost < bounded.cost(clipped) - 1e-4


def test_symmetric_start_leaves_its_saddle():
    """u1 turns a slow mode into a fast one, equally well with either sign."""
    zero = np.zeros((3, 3))
    turn = [[0, 0, 0], [0, 0, -1], [0, 1, 0]]
    model = ReducedModel([0, -0.1, -10], turn, zero, zero, zero, zero, [0, 0, 0], [1, 1, 0])
    problem = ControlProblem(model, Weights(100, 0, 0.1, 1, 10, 1), 1, 40)
    found = optimise(problem)
    assert not problem.cost_and_gradient(problem.trivial_inputs())[1][:, 0].any()
    assert found.converged
    assert found.cost < 0.3 * problem.cost(problem.trivial_inputs())


def test_iteration_limit_gives_the_last_iterate():
    problem = random_problem(2)
    found = optimise(problem, max_iterations=1)
    assert not found.converged
    assert "limit of 1" in found.message
    assert optimise(problem).cost < found.cost == problem.cost(found.inputs)
    assert found.cost < problem.cost(problem.trivial_inputs())


def test_cost_that_can_reach_zero_converges():
    problem = ControlProblem(two_mode_model(1, 1, start=0), Weights(1, 0, 1, 1, 1, 0), 1, 10)
    found = optimise(problem)
    assert found.converged
    assert found.cost == pytest.approx(0, abs=1e-20)


def test_input_without_weight_or_effect_does_not_stop_it():
    problem = ControlProblem(two_mode_model(1, 1), Weights(10, 0, 1, 0, 1, 0), 1, 10)
    found = optimise(problem)
    assert found.converged
    assert found.cost < problem.cost(problem.trivial_inputs())
