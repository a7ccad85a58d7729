from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fecirc import InputError
from fecirc.control import ControlProblem, ReducedModel, Weights, stepping, taylor_test
from fecirc.control.riccati import newton_step
from tests.control.models import WEIGHTS, random_model, random_problem, two_mode_model
from tests.support import launch

problems = st.builds(
    random_problem,
    seed=st.integers(0, 10_000),
    shapes=st.integers(1, 3),
    extra_rows=st.sampled_from([0, 4]),
    steps=st.just(8),
    induced=st.sampled_from([0, 2]),
    substeps=st.integers(2, 3),
    scheme=st.sampled_from(["euler", "midpoint"]),
)


def rough_inputs(of):
    return of.trivial_inputs() + np.random.default_rng(1).normal(0, 0.3, of.trivial_inputs().shape)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("midpoint", 2)])
def test_cost_converges_to_the_integral(scheme, order):
    model, weights = two_mode_model(rate=3, start=2), Weights(5, 0, 1, 0.5, 7, 1)
    exact = (5 * 4 * (1 - np.exp(-6)) / 6 + 0.5 + 7 * 4 * np.exp(-6)) / 2
    made = [ControlProblem(model, weights, 1, steps, scheme) for steps in (100, 200)]
    errors = [abs(p.cost(p.trivial_inputs()) / exact - 1) for p in made]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)
    assert errors[1] < (1e-2 if order == 1 else 1e-5)


@settings(max_examples=40)
@given(problems)
def test_gradient_passes_the_taylor_test(made):
    assert taylor_test(made, rough_inputs(made)) > 1.9


def test_taylor_test_catches_a_wrong_gradient():
    class Wrong(ControlProblem):
        def cost_and_gradient(self, inputs):
            cost, gradient = super().cost_and_gradient(inputs)
            return cost, 1.01 * gradient

    assert taylor_test(Wrong(random_model(0), WEIGHTS, 0.6, 20)) < 1.5


@pytest.mark.slow
@settings(max_examples=25)
@given(problems)
def test_riccati_sweep_solves_newtons_equations(made):
    u = rough_inputs(made)
    nudges = 1e-5 * np.eye(u.size).reshape(-1, *u.shape)
    rows = [made.cost_and_gradient(u + n)[1] - made.cost_and_gradient(u - n)[1] for n in nudges]
    free = np.random.default_rng(2).random(u.size) < 0.8
    hessian = (np.reshape(rows, (u.size, -1)) / 2e-5)[np.ix_(free, free)]
    path = made.simulate(u)
    slopes = made.differentiate(path)
    step = newton_step(made, path, slopes, ~free.reshape(u.shape))
    assert (step is None) == (np.linalg.eigvalsh(hessian)[0] < 0)
    if step is not None:
        assert hessian @ step.ravel()[free] == pytest.approx(
            -slopes.gradient.ravel()[free], abs=1e-6
        )
        assert not step.ravel()[~free].any()


def test_blocks_of_steps_change_nothing(monkeypatch):
    made = random_problem(3, substeps=3, extra_rows=2)

    def step():
        path = made.simulate(rough_inputs(made))
        return newton_step(made, path, made.differentiate(path), path.inputs > 9, exact=False)

    whole = step()
    monkeypatch.setattr(stepping, "_BLOCK_ENTRIES", 7 * 25)
    assert step() == pytest.approx(whole, abs=1e-12)


def test_substeps_are_steps_with_repeated_inputs():
    coarse = random_problem(4, substeps=3)
    u = rough_inputs(coarse)
    assert coarse.cost(u) == pytest.approx(
        replace(coarse, steps=60, substeps=1).cost(u.repeat(3, 0))
    )


def test_unstable_euler_step_is_refused_with_a_remedy_that_works():
    model = two_mode_model(rate=101)
    with pytest.raises(InputError, match=r"midpoint.*at least 51"):
        ControlProblem(model, WEIGHTS, 1, 50, "euler")
    ControlProblem(model, WEIGHTS, 1, 51, "euler")


def test_euler_step_made_unstable_by_the_circulation_is_refused():
    model = random_model(0)
    ControlProblem(model, WEIGHTS, 1, 50, "euler")
    with pytest.raises(InputError, match="unstable"):
        ControlProblem(replace(model, B2=30 * model.B2), WEIGHTS, 1, 50, "euler")


def test_saved_model_is_optimised_with_numpy_and_scipy_alone(tmp_path):
    made = random_problem(5, shapes=2)
    made.model.save(tmp_path / "model.npz")
    script = f"""
import sys
for name in "mpi4py dolfinx petsc4py sympy pydantic gmsh psutil threadpoolctl".split():
    sys.modules[name] = None
from fecirc.control import *
model = ReducedModel.load(sys.argv[1])
print(optimise(ControlProblem(model, {WEIGHTS!r}, 0.6, 20)).cost)
"""
    done = launch("-c", script, tmp_path / "model.npz")
    assert done.returncode == 0, done.stderr
    assert 0 < float(done.stdout) < made.cost(made.trivial_inputs())


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 3}, "newer fecirc"),
        ({"B2": np.zeros((2, 2))}, "B2 has shape"),
        ({"c0": np.full(5, np.nan)}, "not finite"),
        ({"d": np.array([{}], dtype=object)}, "not a readable"),
    ],
)
def test_damaged_model_is_refused(tmp_path, change, complaint):
    path = tmp_path / "model.npz"
    random_model(0).save(path)
    np.savez(path, **(dict(np.load(path)) | change))
    with pytest.raises(InputError, match=complaint):
        ReducedModel.load(path)
