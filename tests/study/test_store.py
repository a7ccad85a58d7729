from mpi4py import MPI

import pytest

import fecirc
from fecirc.fem.linear_algebra import default_options
from fecirc.parallel import on_root
from tests.support import ROOT, small_case

pytestmark = pytest.mark.mpi
WORLD = MPI.COMM_WORLD


def reduced_run(folder, overrides=None):
    return fecirc.run(small_case(overrides), checks=False, checkpoints=folder).summary


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [{"cost.Q1": 50}, {"control.horizon": 1, "control.steps": 30}, {"control.u1_bounds": [-1, 1]}],
)
def test_later_stages_alone_reuse_the_model(shared_path, change):
    reduced_run(shared_path)
    again = reduced_run(shared_path, change)
    assert again["reused"] == ["model"]
    assert again["cost"] == pytest.approx(reduced_run(None, change)["cost"], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"process.diffusion": 0.71},
        {"domain.degree": 3},
        {"control.alpha": "y"},
        {"control.phi": "0"},
        {"initial.gaussians": {"mean": [0, 0], "covariance": [0.1, 0.1]}},
        {"reduction.modes": 8},
        {"reduction.rotation_cost": "unprojected"},
    ],
)
def test_stale_model_is_never_reused(shared_path, change):
    reduced_run(shared_path)
    assert reduced_run(shared_path, change)["reused"] == []


@pytest.mark.slow
def test_edited_geometry_file_is_noticed(shared_path):
    file, script = shared_path / "domain.geo", (ROOT / "meshes/stadium.geo").read_text()
    areas = []
    for text in (script, script.replace("a = 0.8", "a = 0.9")):
        on_root(WORLD, lambda text=text: file.write_text(text))
        domain = {"file": str(file), "size": 0.6}
        areas.append(reduced_run(shared_path, {"domain": domain})["mesh"]["area"])
    assert areas[1] - areas[0] == pytest.approx(0.4, abs=1e-5)


@pytest.mark.slow
def test_interrupted_run_resumes_on_another_number_of_ranks(shared_path):
    class Interrupting(fecirc.Progress):
        def advance(self, fraction, note=""):
            if note == "trivial inputs":
                raise KeyboardInterrupt

    def start_alone():
        with pytest.raises(KeyboardInterrupt):
            fecirc.run(case, MPI.COMM_SELF, checkpoints=shared_path, progress=Interrupting())

    case = small_case({"control.alpha": "auto", "control.phi": "auto"})
    on_root(WORLD, start_alone)
    resumed, fresh = fecirc.run(case, checkpoints=shared_path), fecirc.run(case)
    assert resumed.summary["reused"] == ["design", "model", "optimum", "check"]
    for name, check in fresh.checks.items():
        assert resumed.checks[name].cost == pytest.approx(check.cost, rel=1e-6)
    for part in (lambda s: s.modes, lambda s: s.history.states):
        stored, computed = (part(result.solution).gather(-1) for result in (resumed, fresh))
        assert stored == pytest.approx(computed, abs=1e-5)


def test_damaged_entry_is_computed_again(shared_path):
    first = reduced_run(shared_path)

    def damage():
        (entry,) = shared_path.glob(".fecirc/stages/model-*")
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 0xFF
        entry.write_bytes(content)

    on_root(WORLD, damage)
    again = reduced_run(shared_path)
    assert "model" not in again["reused"]
    assert again["cost"] == first["cost"]


def test_run_goes_on_when_stages_cannot_be_stored(shared_path):
    on_root(WORLD, (shared_path / ".fecirc").touch)
    assert reduced_run(shared_path)["optimiser"]["converged"]


@pytest.mark.slow
def test_edited_include_is_noticed_within_one_process(shared_path):
    file, areas = shared_path / "domain.geo", []
    script = (ROOT / "meshes/stadium.geo").read_text().replace("a = 0.8;", 'Include "a.geo";')
    on_root(WORLD, lambda: file.write_text(script))
    for text in ("a = 0.8;", "a = 0.9;"):
        on_root(WORLD, lambda text=text: (shared_path / "a.geo").write_text(text))
        summary = reduced_run(shared_path, {"domain": {"file": str(file), "size": 0.6}})
        areas.append(summary["mesh"]["area"])
    assert areas[1] - areas[0] == pytest.approx(0.4, abs=1e-5)


def test_stages_under_other_petsc_options_are_not_reused(shared_path):
    with default_options("fecirc_", {"eps_tol": 1e-3}):
        reduced_run(shared_path)
    assert reduced_run(shared_path)["reused"] == []


@pytest.mark.slow
def test_an_edit_in_mid_run_changes_neither_what_is_solved_nor_what_is_saved(shared_path):
    file, script = shared_path / "domain.geo", (ROOT / "meshes/stadium.geo").read_text()
    on_root(WORLD, lambda: file.write_text(script))
    case = small_case({"domain": {"file": str(file), "size": 0.6}})
    undisturbed = fecirc.run(case, checks=False)

    class Editor(fecirc.Progress):
        def begin(self, stage):
            file.write_text(script.replace("a = 0.8", "a = 0.9"))

    result = fecirc.run(case, checks=False, progress=Editor())
    assert result.summary["mesh"] == undisturbed.summary["mesh"]
    saved = result.save(shared_path / "out", figures=False)
    assert (saved / "domain/as-run.geo").read_text() == script
