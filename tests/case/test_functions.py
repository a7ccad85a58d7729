"""Python functions in place of formulas."""

import math

from mpi4py import MPI

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import fecirc
from fecirc.case import Physics
from fecirc.formulas import Formula
from fecirc.results.saved import read_result
from tests.support import small_case

DISK = {"shape": "disk", "radius": 1}
SQUARE = {"shape": "rectangle", "x": [0, 1], "y": [0, 1]}


def case_of(potential, domain=SQUARE, **process):
    return fecirc.Case(domain=domain, process={"potential": potential, "diffusion": 1} | process)


def assert_derivatives(field, exact, points, tolerances=(1e-9, 1e-6)):
    for method, tolerance in zip(("gradient", "hessian"), tolerances, strict=True):
        found, expected = getattr(field, method)(points), getattr(exact, method)(points)
        assert (np.abs(found - expected).max(0) < tolerance * np.abs(expected).max(0)).all()


@pytest.mark.parametrize("is_shape", [True, False])
@pytest.mark.parametrize(("units", "offset"), [((1, 1), 0), ((1e-9, 1e-6), 0), ((1e3, 1), 1e5)])
def test_derivatives_in_any_units(units, offset, is_shape):
    scaled = f"(x - {offset})/{units[0]}", f"(y - {offset})/{units[1]}"
    exact = Formula.parse("1e-21 * (sin(9*{0}*{1}) + tanh(300*({0} - 0.5)))".format(*scaled))
    box = {"shape": "rectangle"} | {
        a: [offset, offset + u] for a, u in zip("xy", units, strict=True)
    }
    case = case_of(lambda p: exact(p.T), box if is_shape else {"file": "unread.msh"})
    points = offset + units * np.random.default_rng(0).random((2000, 2))
    assert_derivatives(Physics.of(case).process.potential, exact, points, (1e-7, 1e-5))


def smooth(p):
    return np.exp(p[0] + 2 * p[1])


def raising_outside(p):
    return smooth(p) + np.array([0 * math.sqrt(1 - x * x - y * y) for x, y in p.T])


@pytest.mark.parametrize(
    "function",
    [
        lambda p: smooth(p) + 0 * np.sqrt(1 - p[0] ** 2 - p[1] ** 2),
        lambda p: np.where(np.hypot(*p) <= 1, smooth(p), 0),
        raising_outside,
    ],
)
def test_derivatives_beside_a_wall(function):
    angles = np.linspace(0.1, 6, 12)
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * (1 - 1e-9)
    field = Physics.of(case_of(function, DISK)).process.potential
    assert_derivatives(field, Formula.parse("exp(x + 2*y)"), points, (1e-8, 1e-5))


@pytest.mark.parametrize("kind", [np.float32, float])
def test_single_precision(kind):
    field = Physics.of(
        case_of(lambda p: smooth(p).astype(np.float32).astype(kind))
    ).process.potential
    points = np.random.default_rng(0).random((500, 2))
    assert field.gradient(points) == pytest.approx(smooth(points.T)[:, None] * [1, 2], rel=2e-3)


@pytest.mark.parametrize(
    ("mobility", "formulas"),
    [
        (lambda p: 1 + p[0], "1 + x"),
        (lambda p: [1 + p[0], 2], ["1 + x", 2]),
        ([lambda p: 1 + p[0], 2], ["1 + x", 2]),
        (lambda p: [[2, p[1]], [p[1], 1 + p[0]]], [[2, "y"], ["y", "1 + x"]]),
        (lambda p: np.array([[2, 1], [1, 3]]), [[2, 1], [1, 3]]),
    ],
)
@pytest.mark.parametrize("force", [lambda p: (p[1], 1), [lambda p: p[1], 1]])
def test_vectors_and_matrices(mobility, formulas, force):
    case = case_of("x", mobility=mobility, force=force).with_values({"process.diffusion": 2})
    found = Physics.of(case).process
    exact = Physics.of(case_of("x", mobility=formulas, force=["y", 1])).process
    points = np.array([[0.2, 0.7], [0.9, 0.4]])
    assert found.drift(points) == pytest.approx(exact.drift(points))
    assert found.mobility.slopes(points) == pytest.approx(exact.mobility.slopes(points), abs=1e-9)


@pytest.mark.mpi
def test_an_interpolator_that_refuses_to_extrapolate():
    nodes = np.linspace(0, 1, 3)
    table = RegularGridInterpolator((nodes, nodes), np.add.outer(3 * nodes, 0 * nodes))
    found = fecirc.spectrum(case_of(lambda p: table(p.T)), 3)
    assert -found.eigenvalues == pytest.approx([0, np.pi**2, np.pi**2 + 9 / 4], rel=1e-6)
    assert found.summary["warnings"] == []


def failing_on_last_rank(p):
    return p[0] * (1 // (MPI.COMM_WORLD.size - 1 - MPI.COMM_WORLD.rank))


def failing_in_a_corner(p):
    assert (p.sum(axis=0) < 1.95).all(), "too far"
    return p[0]


FAULTS = {
    r"returned the shape \(2, \d+\)": lambda p: p**2,
    r"returned the shape \(\d+, 2\)": lambda p: p.T,
    "returned None": lambda p: None,
    "returned complex": lambda p: 1j * p[0],
    "depends on the other points": lambda p: np.sum(p**2),
    "raised TypeError": lambda p: math.sin(p[0]),
    "raised ZeroDivisionError": failing_on_last_rank,
    r"at \(0.9.*AssertionError: too far": failing_in_a_corner,
    "not finite": lambda p: np.sqrt(p[0] - 0.5),
    "must take one array": lambda x, y: x,
}


@pytest.mark.mpi
@pytest.mark.parametrize("message", FAULTS)
def test_faults_reach_every_rank(message):
    with pytest.raises(fecirc.InputError, match=f"process.potential: .*{message}"):
        fecirc.spectrum(case_of(FAULTS[message]), 2)


@pytest.mark.slow
@pytest.mark.mpi
def test_a_run_equals_that_on_formulas_and_is_never_stale(shared_path):
    tilt = 0.3

    def potential(p):
        x, y = p
        return x**4 / 4 + y**2 + 0.4 * x * y + tilt * x

    plain = small_case({"initial": {"density": "rho_s * exp(x)"}})
    case = plain.with_values(
        {
            "process.potential": potential,
            "initial.density": lambda p, rho_s: rho_s * np.exp(p[0]),
            "control.alpha": lambda p, k=12: p[0] - p[0] ** 3 / k,
            "control.phi": lambda p, rho: rho * 0.8 * (1 - p[0] ** 2 / 4 - p[1] ** 2 / 1.5625),
        }
    )
    result = fecirc.run(case, checks=False, checkpoints=shared_path)
    expected = fecirc.run(plain, checks=False).summary
    assert result.summary["cost"] == pytest.approx(expected["cost"], rel=1e-7)
    assert result.summary["warnings"] == expected["warnings"]
    result.save(shared_path, figures=False)
    assert read_result(shared_path).case["process"]["potential"] == {"python": "potential"}
    with pytest.raises(fecirc.InputError, match=r'function "potential" stood here.*load_case'):
        fecirc.load_case(shared_path / "case.toml")

    tilt = 0.9
    again = fecirc.run(case, checks=False, checkpoints=shared_path).summary
    assert again["reused"] == []
    assert again["cost"] != pytest.approx(expected["cost"], rel=1e-3)
    with pytest.raises(fecirc.InputError, match="no longer gives the values"):
        result.save(shared_path)


@pytest.mark.slow
@pytest.mark.mpi
def test_a_sweep_over_functions_is_never_stale(shared_path):
    vary = {"process.potential": [lambda p: k * (p[0] ** 2 + p[1] ** 2)]}
    for k in (2, 2.5):
        (row,) = fecirc.sweep(small_case(), vary, shared_path, checks=False)
        assert row["slowest_rate"] == pytest.approx(2 * k, rel=1e-2)  # the wall adds a little
