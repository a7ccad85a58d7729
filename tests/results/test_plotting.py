import json
import shutil
import sys
import time
from dataclasses import replace

from mpi4py import MPI

import pytest
import pyvista
from PIL import Image

from fecirc import ComputationError, InputError
from fecirc.results import layout, plot, plotting
from tests.release.archive import copy_of
from tests.results.cases import Listener, break_opengl, contents
from tests.support import launch

CURVES = {f"{name}.{kind}" for name in ("inputs", "errors", "spectra") for kind in ("png", "pdf")}


def pictures(folder):
    return {name: data for name, data in contents(folder).items() if name in layout.PICTURE_FILES}


@pytest.mark.slow
def test_a_run_draws_every_figure(paper_folder):
    absent = {f"figures/{name}.png" for name in ("mobility", "slices", "history", "gains")}
    assert pictures(paper_folder).keys() == set(layout.PICTURE_FILES) - absent
    with Image.open(paper_folder / "figures/flow.gif") as animation:
        assert animation.n_frames == len(list(paper_folder.glob(layout.FRAME_PATTERN))) > 20


def test_the_package_loads_nothing_heavy_until_it_is_needed():
    script = """if True:
        import sys, fecirc.results
        print(sorted({"mpi4py", "dolfinx", "pyvista", "matplotlib"} & set(sys.modules)))
        fecirc.results.plot
        print(sorted({"dolfinx", "pyvista", "matplotlib"} & set(sys.modules)))
    """
    assert launch("-c", script).stdout.split() == ["[]", "[]"]


@pytest.mark.slow
@pytest.mark.mpi
def test_plot_draws_from_a_moved_folder_with_no_checks_and_a_dead_display(
    small, shared_path, monkeypatch
):
    folder, comm = shared_path / "moved here", MPI.COMM_WORLD
    if comm.rank == 0:
        changes = {"checks": {}, "gap": None, "circulating_eigenvalues": []}
        summary = small.summary | changes | {"circulating_eigenvalue_errors": []}
        solution = replace(small.solution, history=None)
        bare = replace(small, summary=summary, checks={}, solution=solution)
        bare.save(shared_path / "first", figures=False).rename(folder)
    monkeypatch.setenv("DISPLAY", "no display")
    assert plot(folder).is_file()
    maps = {"rho_s.png", "omega_d.png", "shapes.png", "modes.png"}
    drawn = {file.name for file in (folder / "figures").iterdir()}
    assert drawn == (maps | CURVES) - {"errors.png", "errors.pdf"}


@pytest.mark.mpi
def test_waiting_ranks_sleep_and_hear_of_a_failure(monkeypatch):
    def fail(*_):
        sleep(0.3)
        raise ComputationError("rank 0 failed")

    sleep, naps = time.sleep, []
    monkeypatch.setattr(plotting, "_redraw", fail)
    monkeypatch.setattr(time, "sleep", lambda seconds: naps.append(sleep(seconds)))
    MPI.COMM_WORLD.Barrier()
    with pytest.raises(ComputationError, match="rank 0 failed"):
        plot("unused")
    assert naps or MPI.COMM_WORLD.rank == 0


@pytest.mark.slow
def test_without_opengl_a_run_keeps_its_numbers_curves_and_report(small, tmp_path, monkeypatch):
    break_opengl(monkeypatch)
    folder = small.save(tmp_path / "out", progress=(listener := Listener()))
    (warning,) = listener.warnings
    assert f"`fecirc plot {folder}`" in warning
    assert json.loads((folder / "summary.json").read_text()) == small.summary
    assert {file.name for file in (folder / "figures").iterdir()} == CURVES
    report = (folder / "report.html").read_text()
    assert report.count("<img") == 3
    assert "Not all figures could be drawn" in report


@pytest.mark.slow
def test_a_crash_in_plot_raises_and_keeps_the_earlier_figures(paper_copy, tmp_path, monkeypatch):
    crasher = tmp_path / "python"
    crasher.write_text("#!/bin/sh\nkill -9 $$\n")
    crasher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(crasher))
    before = contents(paper_copy)
    with pytest.raises(ComputationError, match=r"renderer crashed.*fecirc plot"):
        plot(paper_copy, MPI.COMM_SELF)
    after = contents(paper_copy)
    assert after.pop("report.html").count(b"<img") == before.pop("report.html").count(b"<img")
    assert after == before


@pytest.mark.slow
def test_figures_of_numbers_that_were_replaced_meanwhile_are_dropped(
    small, paper_copy, monkeypatch
):
    def draw_slowly(job, comm, progress):
        shutil.copytree(paper_copy / "figures", f"{job.draft}/figures")
        small.save(paper_copy, figures=False)

    monkeypatch.setattr(plotting, "draw_figures", draw_slowly)
    with pytest.raises(ComputationError, match="Another run replaced the results"):
        plot(paper_copy, MPI.COMM_SELF)
    assert not pictures(paper_copy)


@pytest.mark.slow
def test_a_retouched_figure_is_not_overwritten(paper_copy):
    (paper_copy / "figures/rho_s.png").write_text("retouched")
    with pytest.raises(InputError, match=r"rho_s\.png was changed.*Move it away"):
        plot(paper_copy, MPI.COMM_SELF)


def test_other_folders_are_refused_and_left_alone(tmp_path):
    with pytest.raises(InputError, match="absent is not a folder"):
        plot(tmp_path / "absent", MPI.COMM_SELF)
    with pytest.raises(InputError, match=r"holds no summary\.json"):
        plot(tmp_path, MPI.COMM_SELF)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "format 2.*Upgrade"),
        ({"modes": "many"}, "damaged: modes: .*integer"),
        ({"mesh": {}}, "damaged: it lacks 'cells'"),
    ],
)
@pytest.mark.slow
def test_a_summary_that_cannot_be_understood_is_refused(paper_copy, changes, message):
    file = paper_copy / "summary.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))
    with pytest.raises(InputError, match=message):
        plot(paper_copy, MPI.COMM_SELF)


@pytest.mark.parametrize(
    "name",
    [
        *("summary.json", "case.toml", "controls.csv", "errors.csv", "particles.npz"),
        *(*layout.FIELD_FILES, layout.frame_file(7)),
    ],
)
@pytest.mark.slow
def test_a_damaged_file_is_named(paper_copy, name):
    whole = (paper_copy / name).read_bytes()
    third = len(whole) // 3
    for damaged in (b"", whole[:third], whole[:third] + b"\xff" * third + whole[2 * third :]):
        (paper_copy / name).write_bytes(damaged)
        with pytest.raises(InputError, match=f"{name} is damaged.*fecirc run"):
            plot(paper_copy, MPI.COMM_SELF)


@pytest.mark.slow
def test_a_damaged_field_is_named_even_without_the_checksums(paper_copy, capfd):
    shutil.rmtree(paper_copy / ".fecirc")
    file = paper_copy / layout.MODES
    file.write_bytes(file.read_bytes()[:100_000])
    with pytest.raises(InputError, match=r"modes\.vtu is damaged"):
        plot(paper_copy, MPI.COMM_SELF)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("is_binary", [True, False])
def test_a_field_that_another_program_saved_is_not_called_damaged(tmp_path, is_binary):
    folder = copy_of("result", tmp_path)
    shutil.rmtree(folder / ".fecirc")
    pyvista.read(folder / layout.STEADY).save(folder / layout.STEADY, binary=is_binary)
    with pytest.raises(InputError, match=r"steady\.vtu was saved by another program"):
        plot(folder, MPI.COMM_SELF)


@pytest.mark.slow
def test_a_missing_file_is_named(paper_copy):
    shutil.rmtree(paper_copy / "fields")
    with pytest.raises(InputError, match=r"outline\.vtu cannot be read: No such file"):
        plot(paper_copy, MPI.COMM_SELF)
