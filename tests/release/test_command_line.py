"""The commands, flags and exit statuses of release 0.1.0's manual."""

import json
import re

import pytest

import fecirc
from tests.accuracy.solved import printed, slow
from tests.release.archive import STORED, columns_of, rows_of, summary_in
from tests.support import command

DISK = STORED / "disk.toml"
FLAGS = {
    "run": "-o --set --no-figures --no-checks",
    "check": "-o --set --no-figures",
    "spectrum": "--set --modes --inputs --json",
    "sweep": "-o --set --vary --no-checks --ranks-per-case",
    "plot": "",
    "example": "",
}


def output_of(*arguments, status=0, **options):
    ended = command(*arguments, **options)
    assert ended.returncode == status, ended.stderr
    return ended.stdout


@pytest.mark.parametrize(("name", "flags"), FLAGS.items())
def test_commands_and_their_flags(name, flags):
    assert set(flags.split()) <= set(re.findall(r"-[-\w]+", output_of(name, "--help")))


@pytest.mark.slow
def test_example_lists_and_prints_the_built_in_cases(tmp_path):
    assert {"paper", "ellipse"} <= {line.split()[0] for line in output_of("example").splitlines()}
    (tmp_path / "mine.toml").write_text(output_of("example", "paper"), "utf-8")
    assert fecirc.load_case(tmp_path / "mine.toml") == fecirc.load_case("paper")


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "paper", "--nonesuch"],
        slow(["run", "paper", "--set", "process.diffusion=-1"]),
        slow(["plot", "missing"]),
    ],
    ids=["flag", "value", "folder"],
)
def test_bad_input_exits_with_2_and_says_why_on_standard_error(arguments, tmp_path):
    ended = command(*arguments, cwd=tmp_path)
    assert (ended.returncode, ended.stdout) == (2, "")
    assert re.search("nonesuch|process.diffusion|missing", ended.stderr)


@pytest.mark.slow
def test_run_draws_by_default_and_a_failed_run_leaves_that_result(tmp_path):
    settings = ["--set", "control.steps=2", "--set", "control.scheme=midpoint"]
    settings += ["--set", 'control.alpha=["x", "y"]']
    assert "optimal" in output_of("run", DISK, *settings, cwd=tmp_path)
    folder = tmp_path / "disk-results"
    assert list(columns_of(folder / "controls.csv")) == ["t", "u1_1", "u1_2", "u2"]
    assert (folder / "report.html").is_file()
    assert (folder / "figures/flow.gif").is_file()
    first = summary_in(folder)

    settings += ["--set", "optimiser.max_iterations=1", "--no-checks", "--no-figures"]
    output_of("run", DISK, *settings, "-o", folder, status=1)
    assert summary_in(folder) == first
    failed = summary_in(folder / "unconverged")
    assert (failed["optimiser"]["converged"], failed["checks"], failed["gap"]) == (False, {}, None)
    assert "model" in failed["reused"]
    for name in ("errors.csv", "fields/flow.pvd", "figures", "report.html"):
        assert not (folder / "unconverged" / name).exists(), name


@pytest.mark.slow
def test_check_holds_each_row_until_the_next(tmp_path):
    (tmp_path / "mine.csv").write_text("t,u1,u2\n0,-3,0\n0.1,0,0.5\n")
    output_of("check", DISK, "mine.csv", "-o", "out", "--no-figures", cwd=tmp_path)
    controls = columns_of(tmp_path / "out/controls.csv")
    assert (controls["u1"], controls["u2"]) == ([-3] * 2 + [0] * 8, [0] * 2 + [0.5] * 8)


@pytest.mark.slow
def test_sweep_solves_every_combination(tmp_path):
    vary = ["--vary", "cost.R1=0.5,5", "--vary", "control.u1_bounds=[-0.1,0.1],[-5,5]"]
    output_of("sweep", DISK, *vary, "--no-checks", "--ranks-per-case", 1, cwd=tmp_path)
    rows = rows_of(tmp_path / "disk-sweep-results/sweep.csv")
    assert [(row["case"], row["status"], row["gap"]) for row in rows] == [
        (number, "ok", "") for number in "1234"
    ]
    peaks = [float(row["peak_u1"]) for row in rows]
    assert peaks == pytest.approx([0.1, 0.914523, 0.1, 0.417302], rel=1e-4)


@pytest.mark.slow
def test_spectrum_under_inputs_as_json():
    found = json.loads(output_of("spectrum", DISK, "--inputs", "0,1", "--modes", 3, "--json"))
    assert {"format", "mesh", "eigenvalue_errors", "notes", "warnings"} <= set(found)
    stored = summary_in(STORED / "projected")["circulating_eigenvalues"][:3]
    assert found["eigenvalues"] == [pytest.approx(pair, abs=1e-6) for pair in stored]


@pytest.mark.slow
def test_the_check_of_an_installation_prints_one_table():
    """From clusters.md."""
    table = output_of("spectrum", "paper", "--modes", 3, ranks=2)
    rows = re.findall(r"^\s*(\d)\s+(\S+)\s+\S+$", table, re.MULTILINE)
    assert [(m, float(value)) for m, value in rows] == [
        ("0", 0),
        ("1", printed("-4.000002")),
        ("2", printed("-6.000000")),
    ]


@pytest.mark.slow
def test_petsc_prefixes_reach_their_solvers(tmp_path):
    views = ["eps_view", "check_ts_view", "mass_ksp_view"]
    options = {"PETSC_OPTIONS": " ".join(f"-fecirc_{view}" for view in views)}
    shown = output_of("run", DISK, "--no-figures", cwd=tmp_path, env=options)
    for solver in ("EPS Object", "TS Object", "(fecirc_st_)", "(fecirc_mass_)"):
        assert solver in shown


@pytest.mark.slow
def test_the_inertia_prefix_reaches_its_factorisation():
    options = {"PETSC_OPTIONS": "-fecirc_inertia_pc_factor_mat_solver_type nonesuch"}
    ended = command("spectrum", DISK, env=options)
    assert ended.returncode == 1
    assert "nonesuch" in ended.stderr


@pytest.mark.slow
def test_the_manuals_option_shows_the_inertia_solver():
    options = {"PETSC_OPTIONS": "-fecirc_inertia_ksp_view"}
    assert "(fecirc_inertia_)" in output_of("spectrum", DISK, env=options)
