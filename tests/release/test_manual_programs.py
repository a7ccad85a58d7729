"""The Python programs of release 0.1.0's manual, with assertions where they print.

They stay as released when the manual changes. Only sizes and figures are cut, to save time.
"""

import json
import shutil
import tomllib

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import pyvista

import fecirc
from fecirc import fem
from fecirc.case import Physics
from fecirc.case.tables import Particles
from fecirc.control import ControlProblem, ReducedModel, Weights, optimise, taylor_test
from fecirc.geometry import build_mesh
from fecirc.particles import Dynamics, simulate
from tests.accuracy.solved import solved
from tests.support import ROOT, small_case

BEAN = """
[domain]
file = "meshes/bean.geo"

[process]
potential = "x^2/2"
diffusion = 1

[initial]
gaussians = [{ mean = [0.8, 0], covariance = [0.15, 0.15] }]
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_readme_bean(tmp_path):
    shutil.copytree(ROOT / "meshes", "meshes")
    (tmp_path / "bean.toml").write_text(BEAN)
    small = {"domain.size": 0.5, "reduction.modes": 8, "control.steps": 10}

    fecirc.run(fecirc.load_case("bean.toml", small)).save("out", figures=False)

    summary = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    assert summary["cost"] == pytest.approx({"optimal": 8.02779, "trivial": 14.8021}, rel=1e-3)
    as_run = tomllib.loads((tmp_path / "out/case.toml").read_text("utf-8"))
    assert (as_run["control"]["phi"], as_run["control"]["sense"]) == ("auto", "clockwise")


@pytest.mark.slow
def test_api_whole_job_then_its_reduced_problem_and_its_fields():
    case = fecirc.load_case("paper", {"particles": None})
    result = fecirc.run(case)
    assert result.summary["cost"]["optimal"] == pytest.approx(434.517423, rel=1e-7)
    result.save("out", figures=False)

    model = ReducedModel.load("out/reduced.npz")
    weights = Weights(Q1=1e4, Q2=10, R1=1, R2=1, Qf=100, Rf=1)
    problem = ControlProblem(model, weights, horizon=1, steps=200, u1_bounds=(-20, 20))

    optimum = optimise(problem)
    assert (optimum.converged, optimum.inputs.shape) == (True, (200, 2))
    assert 1 <= optimum.iterations <= 15
    assert optimum.cost == pytest.approx(498.751356, rel=1e-6)
    cost, gradient = problem.cost_and_gradient(problem.trivial_inputs())
    assert (cost, np.linalg.norm(gradient)) == pytest.approx((1864.616887, 525.009636), rel=1e-6)
    assert taylor_test(problem) == pytest.approx(2, abs=0.1)
    assert optimise(problem, start=optimum.inputs).iterations < optimum.iterations

    steady = pyvista.read("out/fields/steady.vtu")
    assert {"rho_s", "omega_d", "alpha", "phi", "V"} <= set(steady.point_data)
    assert steady["omega_d"].min() == pytest.approx(-21 / 2.5650996, rel=1e-2)

    mesh = result.fields(time=0.1)
    assert mesh.field_data["time"] == pytest.approx(0.1, abs=0.02)
    assert mesh["rho"].shape == mesh["mode_1"].shape == mesh["omega"].shape == (mesh.n_points,)
    assert mesh["J"].shape == (mesh.n_points, 3)
    assert mesh.integrate_data()["rho"] == pytest.approx(1, rel=1e-3)
    assert result.fields().field_data["time"] == pytest.approx(1)


@pytest.mark.mpi
def test_api_stage_by_stage():
    case = fecirc.load_case("ellipse")
    physics = Physics.of(case)
    mesh = build_mesh(case).mesh

    operator = fem.assemble_operator(mesh, physics.potential)
    actuation = fem.assemble_actuation(operator, physics.alphas, physics.circulation)
    initial = fem.project_initial(operator, physics.initial)

    modes = fem.slowest_modes(operator, 24)
    circulating = fem.driven_spectrum(actuation, [0, 1], 6).eigenvalues
    model = fem.reduce_model(modes, actuation, initial)

    weights = Weights(Q1=200, Q2=5, R1=1, R2=0.5, Qf=100, Rf=1)
    optimum = optimise(ControlProblem(model, weights, horizon=2, steps=200))
    check = fem.check_inputs(actuation, initial, optimum.inputs, 2, weights)
    assert optimum.cost == pytest.approx(95.538801, rel=1e-7)
    assert check.cost == pytest.approx(96.13986, rel=1e-5)

    assert isinstance(mesh, dolfinx.mesh.Mesh)
    assert isinstance(operator.space, dolfinx.fem.FunctionSpace)
    assert isinstance(modes.function(1), dolfinx.fem.Function)
    unknowns = operator.space.dofmap.index_map.size_global
    matrices = [operator.mass, operator.stiffness, *actuation.couplings]
    assert [matrix.getSize() for matrix in matrices] == [(unknowns, unknowns)] * 4
    assert modes.eigenvalues[1] == pytest.approx(-1.149813)
    assert circulating[1] == pytest.approx(-1.9459552 + 1.2704597j)

    nodes, stepping = [], fem.Stepping(tolerance=1e-3)
    fem.check_inputs(
        actuation,
        initial,
        optimum.inputs[:3],
        0.03,
        weights,
        stepping=stepping,
        observer=lambda node, h: nodes.append(node),
    )
    assert nodes == [0, 1, 2, 3]


@pytest.mark.slow
def test_api_stages_with_designed_shapes():
    case = small_case({"control": {"strength": 2}})
    physics = fecirc.design.design_case(case).physics(case)
    operator = fem.assemble_operator(build_mesh(case).mesh, physics.potential)
    actuation = fem.assemble_actuation(operator, physics.alphas, physics.circulation)
    slowest = fem.driven_spectrum(actuation, [0.5, 1], 3).eigenvalues[1]
    assert slowest == pytest.approx(-2.074791 + 1.656378j, rel=1e-4)


@pytest.mark.mpi
def test_particles_in_python():
    case = fecirc.load_case("ellipse")
    domain = build_mesh(case)
    dynamics = Dynamics(domain.mesh.comm.bcast(domain.whole), Physics.of(case))
    inputs = np.tile([0.0, 1.0], (200, 1))
    cloud = simulate(dynamics, Particles(count=10_000), inputs, horizon=2.0)

    found, errors = (
        [*moments.mean, *moments.variance, moments.angular_momentum]
        for moments in (cloud.moments, cloud.standard_errors)
    )
    assert found == pytest.approx([-0.24677, 0.01090, 0.52361, 0.26605, -1.10583], abs=2e-4)
    assert errors == pytest.approx([0.00724, 0.00516, 0.00599, 0.00311, 0.0126], rel=1e-2)


@pytest.mark.mpi
def test_domains_a_dolfinx_mesh():
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[-4, -4], [4, 4]], [24, 24])
    case = fecirc.Case(process={"potential": "2*x^2 + 3*y^2", "diffusion": 0.5})
    found = fecirc.spectrum(case, 5, mesh=mesh).eigenvalues
    assert found == pytest.approx([0, -4, -6, -8, -10], rel=1e-6)


def test_case_file_in_python():
    case = fecirc.Case(
        domain={"shape": "disk", "radius": 1}, process={"potential": "x^2 + y^2", "diffusion": 0.5}
    )
    paper = fecirc.load_case("paper", {"process.diffusion": 1})
    changed = tomllib.loads(paper.with_values({"reduction.modes": 30, "particles": None}).to_toml())
    assert (changed["process"]["diffusion"], changed["reduction"]["modes"]) == (1, 30)
    assert "particles" not in changed
    rates = [0, 2.768400, 2.768400, 6.541346, 6.541346, 8]
    assert -fecirc.spectrum(case).eigenvalues == pytest.approx(rates, rel=1e-5)


@pytest.mark.slow
def test_a_wanted_rotation_adds_its_field_and_its_figures_of_merit():
    result = solved("paper-rotation")
    mesh = result.fields()
    assert mesh["omega_wanted"] == pytest.approx(mesh["omega_d"], abs=1e-2)
    assert {"misfit", "peak_drift"} <= set(result.summary["design"])


@pytest.mark.slow
def test_a_result_holds_the_particles_arrays():
    arrays = solved("ellipse-euler").particles
    grid = (len(arrays["y"]), len(arrays["x"]))
    assert {arrays[name].shape for name in ("counts", "density", "full_density")} == {grid}
    assert {arrays[name].shape for name in ("flux", "flux_error", "full_flux")} == {(*grid, 2)}
    assert arrays["sample"].shape == (5000, 2)
    assert np.isnan(arrays["density"][0, 0])  # a corner, outside the ellipse
