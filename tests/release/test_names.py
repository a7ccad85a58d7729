"""The Python names of release 0.1.0's manual. Additions pass; a removal or a rename fails."""

import inspect
import logging
import pkgutil
import tomllib
from operator import attrgetter

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fecirc
from tests.release.archive import STORED
from tests.support import ROOT, launch, small_case

# Arguments before "/" are passed by position alone in the manual, so their names are free.
SIGNATURES = {
    "fecirc:load_case": "source, overrides=None",
    "fecirc:Case.with_values": "self, overrides, /",
    "fecirc:Case.to_toml": "self, /",
    "fecirc:run": (
        "case, comm=WORLD, *, mesh=None, inputs=None, checks=True, checkpoints=None, progress=None"
    ),
    "fecirc:spectrum": "case, modes=None, inputs=None, comm=WORLD, *, mesh=None, progress=None",
    "fecirc:sweep": (
        "case, vary, folder=None, comm=WORLD, *, checks=True, ranks_per_case=1, progress=None"
    ),
    "fecirc:Result.fields": "self, /, time=None",
    "fecirc:Result.save": "self, /, folder, figures=True",
    "fecirc:Progress.begin": "self, stage, /",
    "fecirc:Progress.advance": "self, fraction, note='', /",
    "fecirc:Progress.end": "self, stage, seconds, /",
    "fecirc:Progress.note": "self, message, /",
    "fecirc:Progress.warn": "self, message, /",
    "fecirc.results:plot": "folder",
    "fecirc.case:Physics.of": "case",
    "fecirc.geometry:build_mesh": "case",
    "fecirc.design:design_case": "case",
    "fecirc.fem:assemble_operator": "mesh, potential",
    "fecirc.fem:assemble_actuation": "operator, alphas, stream",
    "fecirc.fem:project_initial": "operator, parts",
    "fecirc.fem:slowest_modes": "operator, count",
    "fecirc.fem:driven_spectrum": "actuation, inputs, count",
    "fecirc.fem:reduce_model": "modes, actuation, initial",
    "fecirc.fem:check_inputs": (
        "actuation, initial, inputs, horizon, weights, *, stepping=None, observer=None"
    ),
    "fecirc.fem:Stepping": "tolerance=3e-4",
    "fecirc.control:Weights": "Q1, Q2, R1, R2, Qf, Rf",
    "fecirc.control:ControlProblem": "model, weights, horizon, steps, *, u1_bounds=None",
    "fecirc.control:ControlProblem.cost_and_gradient": "self, /, inputs",
    "fecirc.control:ControlProblem.trivial_inputs": "self, /",
    "fecirc.control:ReducedModel.load": "path",
    "fecirc.control:optimise": "problem, start=None",
    "fecirc.control:taylor_test": "problem",
    "fecirc.particles:Dynamics": "mesh, physics",
    "fecirc.particles:simulate": "dynamics, settings, inputs, horizon",
}


@pytest.mark.parametrize(("name", "arguments"), SIGNATURES.items(), ids=list(SIGNATURES))
def test_every_released_call_still_binds_the_same_way(name, arguments):
    released = inspect.signature(eval(f"lambda {arguments}: None", {"WORLD": MPI.COMM_WORLD}))
    current = inspect.signature(pkgutil.resolve_name(name))
    in_order = list(current.parameters.values())
    for place, old in enumerate(released.parameters.values()):
        new = current.parameters[old.name] if old.kind == old.KEYWORD_ONLY else in_order[place]
        assert new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD), old
        assert old.kind == old.POSITIONAL_ONLY or new.name == old.name, old
        assert old.default is old.empty or new.default == old.default, old
    required = [p for p in released.parameters.values() if p.default is p.empty]
    current.bind(*required)  # whatever was added is optional


def test_errors_share_a_base_but_are_told_apart():
    assert issubclass(fecirc.InputError, fecirc.FecircError)
    assert issubclass(fecirc.ComputationError, fecirc.FecircError)
    assert issubclass(fecirc.FecircError, Exception)
    assert not issubclass(fecirc.InputError, fecirc.ComputationError)
    assert not issubclass(fecirc.ComputationError, fecirc.InputError)


def test_the_command_and_the_extras_keep_their_names():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert callable(pkgutil.resolve_name(project["scripts"]["fecirc"]))
    assert {"binary", "native", "benchmark"} <= set(project["optional-dependencies"])


@pytest.mark.slow
def test_submodules_need_no_import_of_their_own():
    ended = launch("-c", "import fecirc; fecirc.results.plot, fecirc.design.design_case")
    assert ended.returncode == 0, ended.stderr


def test_a_stored_model_is_optimised_without_the_solver():
    program = f"""
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "petsc4py", "slepc4py", "mpi4py", "gmsh", "pyvista"]))
from fecirc.control import ControlProblem, ReducedModel, Weights, optimise
model = ReducedModel.load({str(STORED / "projected/reduced.npz")!r})
print(optimise(ControlProblem(model, Weights(1, 1, 1, 1, 1, 1), horizon=1, steps=5)).converged)
"""
    ended = launch("-c", program)
    assert ended.stdout.split() == ["True"], ended.stderr


def test_attributes_of_a_result():
    result = fecirc.run(small_case())
    assert isinstance(result, fecirc.Result)
    assert isinstance(result.case, fecirc.Case)
    assert isinstance(result.model, fecirc.control.ReducedModel)
    assert result.times == pytest.approx(np.linspace(0, 2, 21))
    assert result.inputs.shape == (20, 2)
    assert result.particles is None
    for name in ("optimal", "trivial", "uncontrolled"):
        check = result.checks[name]
        assert {a.shape for a in attrgetter("times", "e_rho", "e_omega")(check)} == {(21,)}
        assert check.cost == result.summary["checks"][name]["cost"]


def test_attributes_of_a_spectrum():
    found = fecirc.spectrum(small_case({"reduction.modes": 4}))
    assert isinstance(found, fecirc.Spectrum)
    assert found.summary["eigenvalues"] == list(found.eigenvalues)
    assert found.summary["eigenvalue_errors"] == list(found.errors)
    assert found.modes.eigenvalues == pytest.approx(found.eigenvalues)
    assert len(found.eigenvalues) == 4


def test_given_inputs_replace_the_optimal_ones():
    summary = fecirc.run(small_case(), inputs=np.tile([0.0, 1.0], (20, 1))).summary
    assert summary["cost"]["given"] == pytest.approx(summary["cost"]["trivial"])
    assert "optimal" not in summary["checks"]
    assert summary["checks"]["given"]["cost"] == pytest.approx(summary["checks"]["trivial"]["cost"])
    assert summary["optimiser"]["converged"] is None


@pytest.mark.parametrize(
    "text",
    [
        "t,u1,u2\n0,-1.5,0\n1,0,1\n",
        "u1,u2\n-1.5,0\n0,1\n",
        "My protocol\nU2;remark;T [s];U1 (m/s)\n0;push;0;-1,5\n1;stir;1;0\n",
        "t\tu1\tu2\n0\t-1.5\t0\n1\t0\t1\n",
        "t u1 u2\n0 -1.5 0\n1 0 1\n",
    ],
    ids=["commas", "no-times", "spreadsheet", "tabs", "spaces"],
)
def test_given_inputs_may_be_a_file_in_any_released_dialect(text, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    result = fecirc.run(small_case(), inputs=tmp_path / "mine.csv", checks=False)
    assert result.inputs.tolist() == [[-1.5, 0]] * 10 + [[0, 1]] * 10


def test_a_run_takes_a_mesh_and_a_communicator():
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[-2, -1], [2, 1]], [6, 4])
    case = small_case({"control.phi": "rho_s * (4 - x^2) * (1 - y^2)"})
    found = fecirc.run(case, MPI.COMM_SELF, mesh=mesh, checks=False).summary["mesh"]
    assert (found["cells"], found["area"]) == (48, pytest.approx(8))


def test_an_optimiser_that_gives_up_raises_nothing_and_warns_the_logger(caplog):
    with caplog.at_level(logging.INFO, "fecirc"):
        summary = fecirc.run(small_case({"optimiser.max_iterations": 1}), checks=False).summary
    assert summary["optimiser"]["converged"] is False
    assert (summary["checks"], summary["gap"]) == ({}, None)
    heard = [record for record in caplog.records if record.name == "fecirc"]
    assert [r.message for r in heard if r.levelno == logging.WARNING] == summary["warnings"] != []
    assert any(record.levelno == logging.INFO for record in heard)


def test_a_subclass_of_progress_hears_stages_and_warnings():
    begun, ended, warnings = [], [], []

    class Listener(fecirc.Progress):
        def begin(self, stage):
            begun.append(stage)

        def end(self, stage, seconds):
            ended.append(stage)

        def warn(self, message):
            warnings.append(message)

    case = small_case({"optimiser.max_iterations": 1})
    summary = fecirc.run(case, checks=False, progress=Listener()).summary
    assert sorted(begun) == sorted(ended) != []
    assert warnings == summary["warnings"] != []
