from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import pyvista
from scipy.linalg import expm

import fecirc
from fecirc.formulas import Formula
from fecirc.problem import perp
from tests.results.cases import SMALL, contents

D, STRENGTH = 0.5, 0.3
CURVATURE = np.array([2.0, 3.0])  # V = ½ Σ curvature x²
U1, U2 = -0.4, 0.7


def bell(points, mean=(0, 0)):
    """The normal density with the covariance of ρs."""
    exponent = -((points - mean) ** 2) @ CURVATURE / (2 * D)
    return np.sqrt(CURVATURE.prod()) / (2 * np.pi * D) * np.exp(exponent)


def exact_flow(points, time):
    """ρ, J and ω under the inputs (U1, 0, U2). The drift is linear, so the bell only moves."""
    turning = np.array([[0, CURVATURE[1]], [-CURVATURE[0], 0]]) * U2 * STRENGTH / D
    generator = np.zeros((3, 3))
    generator[:2, :2], generator[0, 2] = turning - np.diag(CURVATURE), -U1
    mean = (expm(time * generator) @ [0.2, -0.1, 1])[:2]
    rho = bell(points, mean)
    velocity = points @ turning.T - [U1, 0] - CURVATURE * mean
    slope = -rho[:, None] * CURVATURE * (points - mean) / D
    rotation = (slope * perp(velocity)).sum(axis=1) + rho * (turning[1, 0] - turning[0, 1])
    return {"rho": rho, "J": np.pad(rho[:, None] * velocity, ((0, 0), (0, 1))), "omega": rotation}


def misfit(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.fixture(scope="module")
def steered():
    return fecirc.run(SMALL, MPI.COMM_SELF, inputs=np.tile([U1, 0, U2], (5, 1)))


@pytest.fixture(scope="module")
def fields(steered, tmp_path_factory):
    return steered.save(tmp_path_factory.mktemp("steered"), figures=False) / "fields"


@pytest.mark.slow
def test_the_steady_fields_are_exact(fields):
    mesh = pyvista.read(fields / "steady.vtu")
    x, y = (points := mesh.points[:, :2]).T
    rho_s = bell(points)
    expected = {
        "rho_s": rho_s,
        "omega_d": STRENGTH * rho_s * (points**2 @ CURVATURE**2 / D**2 - CURVATURE.sum() / D),
        "alpha_1": x,
        "alpha_2": x * y,
        "phi": STRENGTH * rho_s,
        "V": x**2 + 1.5 * y**2 + 7,
    }
    assert mesh.array_names == list(expected)
    for name, values in expected.items():
        assert misfit(mesh[name], values) < 1e-8, name


def test_the_modes_are_hermite_functions(fields):
    mesh = pyvista.read(fields / "modes.vtu")
    points = mesh.points[:, :2].astype(float)
    x, y = (points * np.sqrt(CURVATURE / D)).T
    for index, hermite in enumerate([1, x, y, (x**2 - 1) / np.sqrt(2)]):
        found, expected = mesh[f"mode_{index}"], hermite * bell(points)
        assert misfit(found * np.sign(found @ expected), expected) < 1e-5


def test_the_flow_over_time_is_that_of_a_moving_bell(fields):
    series = pyvista.get_reader(fields / "flow.pvd")
    np.testing.assert_allclose(series.time_values, np.linspace(0, 0.5, 6))
    for time in series.time_values:
        series.set_active_time_value(time)
        (mesh,) = series.read()
        for name, values in exact_flow(mesh.points[:, :2].astype(float), time).items():
            assert misfit(mesh[name], values) < 1e-3, (name, time)


def test_fields_hands_over_the_stored_time_that_is_nearest(steered, fields):
    mesh = steered.fields(0.22)
    assert isinstance(mesh, pyvista.UnstructuredGrid)
    assert mesh.field_data["time"][0] == pytest.approx(0.2)
    assert steered.fields().field_data["time"][0] == pytest.approx(0.5)
    for file in ("steady.vtu", "modes.vtu", "flow-002.vtu"):
        saved = pyvista.read(fields / file)
        np.testing.assert_array_equal(saved.cells, mesh.cells)
        for name in saved.array_names:
            assert misfit(saved[name], mesh[name]) < 1e-7
    with pytest.raises(fecirc.InputError, match=r"from 0 to 0\.5, got 2"):
        steered.fields(2)


@pytest.mark.slow
def test_a_wanted_rotation_is_stored_and_a_history_need_not_be(small, tmp_path):
    wanted = Formula.parse("x * rho_s", "control.rotation", {}, allow_rho_s=True)
    problem = replace(small.solution.problem, wanted_rotation=wanted)
    result = replace(small, solution=replace(small.solution, problem=problem, history=None))
    folder = result.save(tmp_path, figures=False) / "fields"
    assert set(contents(folder)) == {"steady.vtu", "modes.vtu", "outline.vtu"}
    for mesh in (pyvista.read(folder / "steady.vtu"), result.fields()):
        assert misfit(mesh["omega_wanted"], mesh.points[:, 0] * bell(mesh.points[:, :2])) < 1e-8
        assert "rho" not in mesh.array_names


@pytest.mark.slow
def test_the_outline_is_that_of_all_of_the_domain_even_far_from_the_origin(tmp_path):
    case = SMALL.with_values(
        {
            "domain": {"shape": "ellipse", "semi_axes": [40, 20], "center": [1e6, 0]},
            "domain.tolerance": 1e-3,
            "process.potential": "(x - 1e6)^2 + 1.5*y^2",
            "initial": {"density": "rho_s"},
            "control.alpha": "y",
        }
    )
    fields = fecirc.run(case, MPI.COMM_SELF, checks=False).save(tmp_path, figures=False) / "fields"
    outline, modes = (pyvista.read(fields / name) for name in ("outline.vtu", "modes.vtu"))
    np.testing.assert_allclose(
        np.hypot(*((outline.points[:, :2] - [1e6, 0]) / [40, 20]).T), 1, 1e-4
    )
    assert modes.area < 0.1 * np.pi * 40 * 20
    assert misfit(modes["mode_0"], bell(modes.points[:, :2], (1e6, 0))) < 1e-5


@pytest.mark.slow
@pytest.mark.mpi
def test_all_ranks_together_give_the_fields_of_one(small, shared_path):
    together = fecirc.run(SMALL)
    shared = together.save(shared_path / "all", figures=False) / "fields"
    alone = small.save(shared_path / str(MPI.COMM_WORLD.rank), figures=False) / "fields"
    pairs = [(together.fields(), small.fields())]
    assert contents(shared).keys() == contents(alone).keys()
    assert (shared / "flow.pvd").read_text() == (alone / "flow.pvd").read_text()
    pairs += [(pyvista.read(shared / f.name), pyvista.read(f)) for f in alone.glob("*.vtu")]
    assert len(pairs) == 10
    for found, expected in pairs:
        np.testing.assert_array_equal(found.points, expected.points)
        np.testing.assert_array_equal(found.cells, expected.cells)
        assert found.array_names == expected.array_names
        for name in expected.array_names:
            assert misfit(found[name], expected[name]) < 1e-6, name
