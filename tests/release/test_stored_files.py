"""Files that release 0.1.0 wrote still load, plot and run, and new ones keep their layout."""

import hashlib
import re
import tomllib

import numpy as np
import pytest
import pyvista

import fecirc
from fecirc.control import ControlProblem, ReducedModel, Weights, optimise
from tests.release.archive import (
    STORED,
    assert_holds,
    columns_of,
    copy_of,
    only,
    rows_of,
    summary_in,
)
from tests.support import command

FIGURES = [
    "rho_s.png",
    "omega_d.png",
    "inputs.png",
    "inputs.pdf",
    "errors.png",
    "errors.pdf",
    "particles.png",
    "flow.png",
    "flow.gif",
    "rotation.png",
    "shapes.png",
    "modes.png",
    "spectra.png",
    "spectra.pdf",
]
MODEL_ARRAYS = ["eigenvalues", "B1", "B2", "A1", "A2", "A3", "d", "c0"]
FINDINGS = "modes substeps eigenvalues circulating_eigenvalues cost"
MOMENTS = "mean variance angular_momentum"
# Designed shapes come from a mesh that another gmsh may make a little differently.
DESIGNED = {"rel": 1e-4, "abs": 1e-6}
# The stored result has modes = "auto", on the only basis that its release had.
BASIS = "reduction.basis"
ON_MODES = ("--set", f"{BASIS}=modes")


def succeeds(*arguments):
    ended = command(*arguments)
    assert ended.returncode == 0, ended.stderr


def assert_same_findings(summary, stored, **tolerance):
    assert_holds(summary, only(stored, FINDINGS), **tolerance)
    assert_holds(summary["checks"], stored["checks"], rel=2e-4, abs=1e-9)
    assert summary["gap"] == pytest.approx(stored["gap"], abs=2e-4)
    assert summary["optimiser"]["converged"] is True


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for entry in value for path in key_paths(entry, prefix)}
    if not isinstance(value, dict):
        return set()
    return {p for key, v in value.items() for p in (prefix + key, *key_paths(v, f"{prefix}{key}."))}


def files_in(folder):
    names = (file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
    return {name for name in names if not name.startswith(".fecirc/")}


@pytest.mark.parametrize("name", ["result", "projected", "sweep/cases/2"])
def test_stored_case_loads_with_every_value(name):
    stored = tomllib.loads((STORED / name / "case.toml").read_text("utf-8"))
    if "file" in stored["domain"]:
        stored["domain"]["file"] = (STORED / name / stored["domain"]["file"]).as_posix()
    assert_holds(tomllib.loads(fecirc.load_case(STORED / name / "case.toml").to_toml()), stored)


@pytest.mark.parametrize("name", ["result", "projected"])
def test_stored_model_gives_the_stored_optimum(name):
    folder = STORED / name
    case, summary = tomllib.loads((folder / "case.toml").read_text("utf-8")), summary_in(folder)
    model = ReducedModel.load(folder / "reduced.npz")
    with np.load(folder / "reduced.npz", allow_pickle=False) as arrays:
        for array in MODEL_ARRAYS:
            assert np.array_equal(np.squeeze(getattr(model, array)), arrays[array].squeeze()), array
    keys = ("horizon", "steps", "scheme", "u1_bounds", "u2_bounds")
    settings = {key: case["control"][key] for key in keys if key in case["control"]}
    problem = ControlProblem(
        model, Weights(**case["cost"]), **settings, substeps=summary["substeps"]
    )
    optimum = optimise(problem)
    costs = {
        "optimal": optimum.cost,
        "trivial": problem.cost_and_gradient(problem.trivial_inputs())[0],
    }
    assert costs == pytest.approx(summary["cost"], rel=1e-9)
    _, *inputs = columns_of(folder / "controls.csv").values()
    assert optimum.inputs == pytest.approx(np.transpose(inputs), abs=1e-5)


def test_stored_projected_case_gives_the_stored_numbers_and_arrays(tmp_path):
    result = fecirc.run(fecirc.load_case(STORED / "projected/case.toml"))
    assert_same_findings(result.summary, summary_in(STORED / "projected"))
    saved = result.save(tmp_path / "out", figures=False)
    assert saved == tmp_path / "out"
    controls = columns_of(STORED / "projected/controls.csv")
    assert_holds(columns_of(saved / "controls.csv"), controls, abs=1e-5)
    with np.load(saved / "reduced.npz") as new, np.load(STORED / "projected/reduced.npz") as old:
        for array in [*MODEL_ARRAYS, "format"]:
            assert new[array].shape == old[array].shape, array
            assert new[array] == pytest.approx(old[array], abs=1e-5 * abs(old[array]).max()), array


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """A copy of the stored result, after its own case.toml has been run into it."""
    folder = copy_of("result", tmp_path_factory.mktemp("rerun"))
    before = (folder / "summary.json").read_bytes()
    succeeds("run", folder / "case.toml", "-o", folder, "--no-figures", *ON_MODES)
    assert (folder / "summary.json").read_bytes() != before
    return folder


@pytest.mark.slow
class TestRunningAgainInTheStoredFolder:
    def test_numbers(self, rerun):
        summary, stored = summary_in(rerun), summary_in(STORED / "result")
        assert_same_findings(summary, stored, **DESIGNED)
        assert_holds(summary, only(stored, "format ranks mesh warnings"))
        particles = only(stored["particles"], f"count seed scheme outside full {MOMENTS}")
        assert_holds(summary["particles"], particles, rel=1e-3, abs=1e-4)

    def test_summary_keys(self, rerun):
        assert key_paths(summary_in(STORED / "result")) <= key_paths(summary_in(rerun))

    def test_file_names(self, rerun):
        assert files_in(STORED / "result") <= files_in(rerun)
        assert not {"report.html", "figures"} & {file.name for file in rerun.iterdir()}
        assert (rerun / "domain/as-run.geo").read_bytes() == (STORED / "box.geo").read_bytes()
        assert any((rerun / ".fecirc/stages").iterdir())

    @pytest.mark.parametrize("name", ["controls.csv", "errors.csv"])
    def test_tables(self, rerun, name):
        found, stored = columns_of(rerun / name), columns_of(STORED / "result" / name)
        assert list(found)[: len(stored)] == list(stored)
        assert_holds(found, stored, rel=1e-3)

    @pytest.mark.parametrize("name", ["reduced.npz", "particles.npz"])
    def test_arrays(self, rerun, name):
        with np.load(rerun / name) as new, np.load(STORED / "result" / name) as old:
            for array in old:
                assert new[array].shape == old[array].shape, array
                assert new[array].dtype.kind == old[array].dtype.kind, array

    @pytest.mark.parametrize("name", ["steady", "modes", "flow-000", "flow-003"])
    def test_fields(self, rerun, name):
        new, old = (pyvista.read(f / f"fields/{name}.vtu") for f in (rerun, STORED / "result"))
        assert old.point_data.keys()
        sampled = pyvista.PolyData(0.99 * old.points)
        new, old = sampled.sample(new), sampled.sample(old)
        for field in old.point_data:
            assert new[field].dtype == old[field].dtype, field
            assert np.abs(new[field] - old[field]).max() <= 1e-2 * np.abs(old[field]).max(), field

    def test_series_and_outline(self, rerun):
        assert pyvista.get_reader(rerun / "fields/flow.pvd").time_values == pytest.approx(
            [0, 0.1, 0.2, 0.3]
        )
        outline = pyvista.read(rerun / "fields/outline.vtu")
        assert (outline.n_cells, outline.bounds[:4]) == (1, pytest.approx((-1, 1, -0.8, 0.8)))


@pytest.mark.slow
def test_old_checkpoints_and_new_choices_give_the_stored_result(tmp_path):
    """These are the very stages that box.toml stored, and it leaves the weights to fecirc."""
    folder = copy_of("result", tmp_path)
    result = fecirc.run(fecirc.load_case(STORED / "box.toml", {BASIS: "modes"}), checkpoints=folder)
    assert_same_findings(result.summary, summary_in(folder), **DESIGNED)
    stored = tomllib.loads((folder / "case.toml").read_text("utf-8"))
    assert_holds(tomllib.loads(result.case.to_toml()), only(stored, "control cost reduction"))


@pytest.mark.slow
def test_stored_case_as_it_stands_poses_the_same_problem_and_ends_no_worse(tmp_path):
    folder = copy_of("result", tmp_path)
    succeeds("run", folder / "case.toml", "-o", folder, "--no-figures")
    summary, stored = summary_in(folder), summary_in(STORED / "result")
    assert key_paths(stored) <= key_paths(summary)
    assert files_in(STORED / "result") <= files_in(folder)
    found, old = ({n: c["cost"] for n, c in each["checks"].items()} for each in (summary, stored))
    assert found["optimal"] <= old["optimal"] + summary["checks"]["optimal"]["cost_error"]
    assert found == pytest.approx(old, rel=2e-3)


@pytest.mark.slow
def test_old_checkpoints_are_not_taken_for_those_of_another_case(tmp_path):
    case = fecirc.load_case(STORED / "disk.toml", {"process.diffusion": 0.8})
    (fresh,) = fecirc.sweep(case, {"cost.R1": [0.5]})
    (resumed,) = fecirc.sweep(case, {"cost.R1": [0.5]}, copy_of("sweep", tmp_path))
    assert_holds(resumed, fresh)
    assert resumed["slowest_rate"] < 0.9 * float(
        rows_of(STORED / "sweep/sweep.csv")[0]["slowest_rate"]
    )


@pytest.mark.slow
def test_stored_controls_reproduce_the_stored_check(tmp_path):
    folder = copy_of("result", tmp_path)
    ended = command(
        "check", folder / "case.toml", folder / "controls.csv", "--no-figures", cwd=tmp_path
    )
    assert ended.returncode == 0, ended.stderr
    summary, stored = summary_in(tmp_path / "case-check-results"), summary_in(folder)
    assert_holds(summary["checks"]["given"], stored["checks"]["optimal"], rel=2e-4, abs=1e-9)
    assert summary["optimiser"]["converged"] is None
    columns = columns_of(tmp_path / "case-check-results/errors.csv")
    assert {"e_rho_given", "e_omega_given"} <= set(columns)


@pytest.mark.slow
def test_stored_result_is_plotted_and_keeps_its_numbers(tmp_path):
    folder = copy_of("result", tmp_path)
    succeeds("plot", folder)
    for name in FIGURES:
        assert (folder / "figures" / name).stat().st_size > 2000, name
    assert "data:image/" in (folder / "report.html").read_text("utf-8")
    for name in files_in(STORED / "result"):
        assert (folder / name).read_bytes() == (STORED / "result" / name).read_bytes(), name


@pytest.mark.slow
def test_stored_sweep_resumes_with_the_stored_rows(tmp_path):
    folder = copy_of("sweep", tmp_path)
    (folder / "sweep.csv").unlink()
    ended = command("sweep", STORED / "disk.toml", "--vary", "cost.R1=0.5,5,-1", "-o", folder)
    assert ended.returncode == 1, ended.stderr  # the third case fails
    assert files_in(STORED / "sweep") <= files_in(folder)
    stored_rows = rows_of(STORED / "sweep/sweep.csv")
    for row, stored in zip(rows_of(folder / "sweep.csv"), stored_rows, strict=True):
        assert list(row)[:2] == ["case", "cost.R1"]
        assert set(stored) <= set(row)
        for column, text in stored.items():
            if column in ("message", "iterations"):
                assert bool(row[column]) == bool(text), column
            elif column == "status" or not text:
                assert row[column] == text, column
            else:
                assert float(row[column]) == pytest.approx(float(text), rel=5e-4), column
    assert_same_findings(summary_in(folder / "cases/2"), summary_in(STORED / "sweep/cases/2"))


def test_a_case_of_the_stored_sweep_runs_alone():
    folder = STORED / "sweep/cases/2"
    result = fecirc.run(fecirc.load_case(folder / "case.toml"))
    assert_same_findings(result.summary, summary_in(folder))


def test_a_newer_model_is_refused(tmp_path):
    with np.load(STORED / "projected/reduced.npz") as arrays:
        np.savez(tmp_path / "reduced.npz", **dict(arrays) | {"format": 99})
    with pytest.raises(fecirc.InputError, match=r"(?i)upgrade"):
        ReducedModel.load(tmp_path / "reduced.npz")


def test_a_newer_folder_is_refused(tmp_path):
    folder = copy_of("result", tmp_path)
    summary = folder / "summary.json"
    summary.write_text(re.sub(r'"format": 1', '"format": 99', summary.read_text("utf-8")), "utf-8")
    with pytest.raises(fecirc.InputError, match=r"(?i)upgrade"):
        fecirc.results.plot(folder)


def test_stored_files_are_unchanged():
    listing = (STORED / "SHA256SUMS").read_text().splitlines()
    expected = {name: digest for digest, name in map(str.split, listing)}
    files = (file for file in STORED.rglob("*") if file.is_file())
    found = {
        file.relative_to(STORED).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in files
        if file.name not in ("SHA256SUMS", "README.md")
    }
    assert found == expected
