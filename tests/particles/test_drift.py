"""The compiled drift, against the problem's own fields."""

from dataclasses import replace

import numpy as np
import pytest

from fecirc.formulas import Formula
from fecirc.formulas.functions import FUNCTIONS
from fecirc.particles.drift import Drift
from fecirc.particles.program import Program
from fecirc.problem import Process, Stationary
from fecirc.tabulated import Grid, TableField
from fecirc.tabulated.grid import Axis
from tests.particles.scenes import DOMAINS, dynamics_of, general_dynamics

POINTS = np.random.default_rng(0).uniform(-2, 2, (2, 700))
CALLS = [f"{name}({'x*y, x - 1' if f.arity == 2 else 'x - y/3'})" for name, f in FUNCTIONS.items()]
POWERS = [f"(x - y)^({n})" for n in (-17, -3, -1.5, -1, -0.5, 0.3, 0.5, 2, 2.5, 7, 13, 20)]
OTHERS = [
    "-x - y + 1 - (2 - x)*(y - 3)*(-x - 1)/(1 + x^2) - x*y",
    "2^x + x^y",
    "log(1 + tanh(3*x))",
    "heaviside(x) * sqrt(x) * heaviside(y)",
    "max(sqrt(x), y) + min(y, log(y))",
    "3",
]


def drift_of(potential):
    process = Process(potential, 1.0)
    return Drift(process, (), Stationary(process, 0, 1, 1), None)


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.delattr(Drift, "_exact")


@pytest.mark.parametrize("text", CALLS + POWERS + OTHERS)
def test_a_program_gives_a_formulas_values_and_slopes_and_is_undefined_where_it_is(text):
    formula, program = Formula.parse(text), Program(2)
    point = program.rows(2)[None]
    program.finish([*formula(point), *formula.gradient(point)[0]])
    exact = np.vstack([formula(POINTS.T), formula.gradient(POINTS.T).T])
    found, is_sound = program([], [POINTS])
    np.testing.assert_allclose(found, exact, rtol=1e-11, atol=1e-14)
    assert is_sound == np.isfinite(exact).all()


@pytest.mark.parametrize(
    "text", ["log(cosh(600*x))", "sqrt(exp(-300*x^2))*1e200*heaviside(x - 1.5)"]
)
def test_a_formula_whose_parts_leave_the_range_of_floats_keeps_its_digits(text):
    formula = Formula.parse(text)
    found = drift_of(formula)(POINTS, np.empty(0), None, 0.5)
    np.testing.assert_allclose(found, -0.5 * formula.gradient(POINTS.T).T, rtol=1e-9)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_table_has_its_splines_gradient(dimension, no_fallback):
    random = np.random.default_rng(1)
    axes = (
        Axis.through(np.array([-1.5, -1.4, -1.2, 0, 0.1, 0.7, 1.5])),
        Axis(np.linspace(-1, 0.5, 6), (-1, 0.8), is_periodic=True),
        Axis.through(np.linspace(-1.5, 1.5, 5)),
    )[:dimension]
    table = TableField.of(
        "V", Grid("table", axes, random.random([len(axis.nodes) for axis in axes]))
    )
    points = random.uniform(-3, 3, (dimension, 700))
    assert drift_of(table)(points, np.empty(0)) == pytest.approx(-table.gradient(points.T).T)


@pytest.mark.parametrize("phi", ["rho_s * x * y^2", "sqrt(rho_s) * x + y"])
def test_inputs_may_differ_from_point_to_point(phi, no_fallback):
    dynamics = dynamics_of("box", "x^2 + sin(x*y)", 0.7, alpha=["x*y", "cos(y)"], phi=phi)
    inputs, at = np.random.default_rng(2).normal(size=(3, 700)), POINTS.T
    parts = np.array([each.drift(dynamics.stationary, at).T for each in dynamics.physics.inputs])
    free = dynamics.physics.process.drift(at).T
    for u in (inputs, inputs[:, 0]):
        exact = free + np.sum(u.reshape(3, 1, -1) * parts, axis=0)
        assert dynamics.drift(POINTS, u) == pytest.approx(exact, rel=1e-11)


def test_python_functions_and_formulas_mix(no_fallback):
    process = {
        "potential": "x^2*y",
        "mobility": [["2 + y^2", "x/4"], ["x/4", 3]],
        "force": ["y", 1],
    }
    formulas = general_dynamics(DOMAINS["box"], **process)
    functions = process | {"potential": lambda p: p[0] ** 2 * p[1], "force": [lambda p: p[1], 1]}
    mixed = replace(formulas, physics=general_dynamics(DOMAINS["box"], **functions).physics)
    x, y = POINTS
    fx, fy = y - 2 * x * y, 1 - x * x
    exact = np.array([(2 + y * y) * fx + x / 4 * fy, x / 4 * fx + 3 * fy + 1 / 4])
    for dynamics in (formulas, mixed):
        assert dynamics.drift(POINTS, np.zeros(2)) == pytest.approx(exact, abs=1e-6)
