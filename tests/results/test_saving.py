import json
import sys
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest

from fecirc import ComputationError, InputError
from fecirc.results import prepare_folder
from fecirc.results.saved import read_result
from tests.results.cases import Listener, contents, disk_full_at


def with_outcome(result, converged):
    outcome = {"converged": converged, "iterations": 7}
    return replace(result, summary=result.summary | {"optimiser": outcome}, converged=converged)


@pytest.mark.slow
def test_every_file_of_a_run_is_checked_beforehand(paper_folder, tmp_path):
    names = list(contents(paper_folder))
    assert len(names) > 40
    for number, name in enumerate([*names, "domain/as-run.geo"]):
        file = tmp_path / str(number) / name
        file.parent.mkdir(parents=True)
        file.write_text("mine")
        with pytest.raises(InputError, match=f"{name} is not fecirc's"):
            prepare_folder(tmp_path / str(number), MPI.COMM_SELF)


def test_a_users_report_is_no_obstacle_when_nothing_is_drawn(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    prepare_folder(tmp_path, MPI.COMM_SELF, figures=False)


@pytest.mark.slow
def test_new_numbers_take_the_old_figures_and_frames_with_them(small, paper_copy, tmp_path):
    theirs = {"figures/mine.png": b"mine", "fields/mine.vtu": b"mine"}
    for name, content in theirs.items():
        (paper_copy / name).write_bytes(content)
    small.save(paper_copy, figures=False)
    fresh = contents(small.save(tmp_path / "fresh", figures=False))
    assert contents(paper_copy).keys() == fresh.keys() | theirs.keys()
    assert theirs.items() <= contents(paper_copy).items()


def test_a_users_figure_in_the_way_costs_no_numbers(small, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    small.save(tmp_path, progress=(listener := Listener()))
    (warning,) = listener.warnings
    assert "report.html is not fecirc's" in warning
    assert f"fecirc plot {tmp_path}" in warning
    assert (tmp_path / "report.html").read_text() == "mine"
    assert json.loads((tmp_path / "summary.json").read_text()) == small.summary


@pytest.mark.parametrize("earlier", [True, None], ids=["converged", "given"])
def test_an_unconverged_result_does_not_replace_a_sound_one(small, tmp_path, earlier):
    before = contents(with_outcome(small, earlier).save(tmp_path, figures=False))
    saved = with_outcome(small, False).save(tmp_path, figures=False)
    assert saved == tmp_path / "unconverged"
    assert before.items() < contents(tmp_path).items()
    assert contents(saved).keys() == before.keys()


def test_an_unconverged_result_replaces_another(small, tmp_path):
    for _ in range(2):
        assert with_outcome(small, False).save(tmp_path, figures=False) == tmp_path


@pytest.mark.slow
def test_a_disk_that_fills_during_the_fields_leaves_the_earlier_result(small, paper_copy):
    before = contents(paper_copy)
    with pytest.raises(ComputationError, match="Earlier results"), disk_full_at(100_000):
        small.save(paper_copy)
    assert contents(paper_copy) == before


def test_fields_are_written_and_read_without_the_libraries_that_draw(small, tmp_path, monkeypatch):
    expected = small.fields()
    for name in ("pyvista", "vtkmodules", "matplotlib"):
        monkeypatch.setitem(sys.modules, name, None)
    saved = read_result(small.save(tmp_path, figures=False))
    monkeypatch.undo()
    np.testing.assert_array_equal(saved.steady["rho_s"], expected["rho_s"])
    np.testing.assert_allclose(saved.frames[-1].flux, expected["J"], rtol=1e-6, atol=1e-30)


def test_the_particles_arrays_are_saved(small, tmp_path):
    arrays = {"x": np.arange(3.0), "density": np.array([[1.0, np.nan, 2.0]])}
    replace(small, particles=arrays).save(tmp_path, figures=False)
    with np.load(tmp_path / "particles.npz", allow_pickle=False) as saved:
        np.testing.assert_equal(dict(saved), arrays)
