import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

import fecirc
from tests.support import command, launch, reference_values, small_flags


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_one_two_and_three_ranks_agree_and_print_once(tmp_path):
    costs = []
    for ranks in (1, 2, 3):
        folder = tmp_path / str(ranks)
        flags = ["--no-figures", "--no-checks", "--set", "particles.count=10"]
        done = command("run", "paper", "-o", folder, *flags, ranks=ranks)
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("434.51") == done.stderr.count("optimiser:") == 1
        assert summary_of(folder)["ranks"] == ranks
        costs.append(summary_of(folder)["cost"]["optimal"])
    assert costs == pytest.approx([costs[0]] * 3, rel=1e-10)


@pytest.mark.slow
def test_run_then_check_its_inputs(tmp_path):
    done = command("run", *small_flags(), "--no-figures", cwd=tmp_path)
    folder = tmp_path / "ellipse-results"
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in ("optimal", "trivial", "uncontrolled"))
    assert done.stdout.startswith("The optimal inputs cost")
    assert "\x1b" not in done.stderr
    assert (folder / "controls.csv").read_text().startswith("t,u1,u2\n0.0,")
    files = (folder / "case.toml", folder / "controls.csv")
    done = command("check", *files, "-o", tmp_path / "check", "--no-figures", ranks=2)
    assert done.returncode == 0, done.stderr
    given, optimal = summary_of(tmp_path / "check")["checks"], summary_of(folder)["checks"]
    assert given["given"]["cost"] == pytest.approx(optimal["optimal"]["cost"], rel=1e-6)


@pytest.mark.slow
def test_spectrum_prints_one_object_with_exactly_m_values():
    done = command("spectrum", "ellipse", "--modes", 4, "--inputs", "0,1", "--json", ranks=2)
    printed = json.loads(done.stdout)
    expected = reference_values("ellipse")["circulating_eigenvalues"][:4]
    assert np.array(printed["eigenvalues"]) == pytest.approx(np.array(expected), rel=1e-5)
    assert printed["mesh"]["area"] == pytest.approx(2.5 * np.pi)
    assert printed["warnings"] == []


@pytest.mark.slow
def test_unconverged_run_saves_its_iterate_and_exits_1(tmp_path):
    flags = small_flags({"optimiser.max_iterations": 1})
    done = command("run", *flags, "-o", tmp_path, "--no-figures")
    assert done.returncode == 1
    assert "did not converge" in done.stderr
    assert summary_of(tmp_path)["optimiser"] == {"converged": False, "iterations": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "paper", "--set", "control.steps=5"], "control.steps: Euler"),
        (["run", "paper", "--set", "process.difusion=1"], "process.difusion"),
        (["run", "paper", "-o", "/proc/results"], "cannot be written"),
        (["run", "paper", "--bogus"], "No such option"),
        (["spectrum", "paper", "--inputs", "0,1,5"], "inputs: expected 2"),
    ],
)
def test_mistake_exits_2_with_one_message(arguments, named, tmp_path):
    done = command(*arguments, ranks=2, cwd=tmp_path, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count(named) == 1
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        "sys.argv[1:] = ['spectrum', 'ellipse']; main()",
        "fecirc.spectrum(fecirc.load_case('ellipse'))",
    ],
)
def test_failure_on_one_rank_ends_all(start):
    script = f"""
import sys, fecirc.fem
from mpi4py import MPI
from fecirc.cli import main
if MPI.COMM_WORLD.rank == 1:
    fecirc.fem.slowest_modes = lambda *_: 1 / 0
{start}
"""
    done = launch("-c", script, ranks=2, timeout=60)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.slow
def test_sweep_reports_a_failed_case_and_exits_1(tmp_path):
    flags = ["--vary", "cost.R1=1,-1,2", "--no-checks", "--ranks-per-case", 2]
    done = command("sweep", *small_flags(), *flags, "-o", tmp_path, ranks=2)
    assert done.returncode == 1
    assert done.stdout.count(" ok ") == 2
    assert "1 of 3 cases failed" in done.stderr


@pytest.mark.slow
def test_example_prints_a_case_to_start_from(tmp_path):
    assert {"paper", "ellipse"} <= set(command("example").stdout.split())
    (tmp_path / "mine.toml").write_text(command("example", "paper").stdout)
    assert fecirc.load_case(tmp_path / "mine.toml") == fecirc.load_case("paper")


@pytest.mark.slow
def test_terminal_gets_progress_bars(tmp_path):
    reader, writer = pty.openpty()
    arguments = [sys.executable, "-m", "fecirc", "run", *small_flags(), "--no-figures"]
    environment, shown = os.environ | {"TERM": "xterm", "LANG": "C.UTF-8"}, b""
    with subprocess.Popen(arguments, stderr=writer, cwd=tmp_path, env=environment) as process:
        os.close(writer)
        with pytest.raises(OSError):  # how a terminal reports that its program has ended
            while True:
                shown += os.read(reader, 65536) or pytest.fail("the terminal closed early")
    assert process.returncode == 0
    assert "━" in shown.decode()


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_what_petsc_prints_stays_out_of_the_json(ranks):
    options = {"PETSC_OPTIONS": "-fecirc_misspelt -fecirc_inertia_ksp_view -log_view"}
    done = command("spectrum", *small_flags(), "--json", ranks=ranks, env=options)
    assert len(json.loads(done.stdout)["eigenvalues"]) == 10
    assert "Option left: name:-fecirc_misspelt" in done.stderr
    assert "KSP Object: (fecirc_inertia_)" in done.stderr


@pytest.mark.parametrize("module", ["petsc4py.PETSc", "slepc4py.SLEPc", "dolfinx"])
def test_solver_libraries_load_straight_after_fecirc(module):
    done = launch("-c", f"import fecirc, {module}")
    assert done.returncode == 0, done.stderr
