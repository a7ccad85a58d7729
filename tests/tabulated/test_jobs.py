"""Tables through whole jobs: spectra, the checks on a table, runs, saved folders and sweeps."""

import json

from mpi4py import MPI

import numpy as np
import pytest

import fecirc
from fecirc.case.variations import parse_variations
from fecirc.design import design_case
from tests.support import small_case
from tests.tabulated.writing import case_of, write

COMM = MPI.COMM_WORLD
SQUARE, WIDE = np.linspace(-1, 1, 21), np.linspace(-2, 2, 41)
ROUGH = {"tolerance": 1e-2}


def on_rank_0(path, *table):
    return COMM.bcast(write(path, *table) if COMM.rank == 0 else None)


def two_pits(outside):
    def potential(x, y):
        r = np.hypot(np.abs(x) - 0.5, y)
        return np.where(r < 0.4, 50 * r * r, outside)

    return potential


@pytest.mark.mpi
def test_spectrum_of_a_periodic_table(shared_path):
    """V = cos x on a torus, with the mobility 1/2: the modes along y have the rates n²/2."""
    turn = np.linspace(-np.pi, np.pi, 48, endpoint=False)
    potential = on_rank_0(shared_path / "v", lambda x, y: np.cos(x), turn, turn)
    mobility = on_rank_0(shared_path / "mu", lambda x, y: 1 + 0 * x, turn, turn) | {"scale": "1/2"}
    case = case_of(potential, domain={"periodic": ["x", "y"]}, process={"mobility": mobility})
    # In Fourier's basis the symmetric form of the operator is −∂² + sin²x/4 − cos x/2.
    k = np.arange(-20, 21)
    matrix = np.diag(k**2 + 1 / 8) - np.eye(41, k=-1) / 4 - np.eye(41, k=-2) / 16
    rates = np.sort(np.add.outer(np.linalg.eigvalsh(matrix), k**2), axis=None)[:6] / 2
    found = fecirc.spectrum(case)
    assert -found.eigenvalues == pytest.approx(rates, rel=1e-5, abs=1e-12)
    assert found.summary["warnings"] == []


@pytest.mark.mpi
def test_refusals_say_where(shared_path):
    islands = on_rank_0(shared_path / "v", two_pits(np.inf), SQUARE, SQUARE)
    gaps = on_rank_0(shared_path / "mu", lambda x, y: 1 + two_pits(np.nan)(x, y), SQUARE, SQUARE)
    rectangle = {"shape": "rectangle", "x": [0, 1], "y": [-1, 1], "size": 0.1}
    faults = {
        r"2 separate islands.*\(-?0\.[45].*\(-?0\.[45]": case_of(islands, domain={"size": 0.1}),
        r"does not cover.*\(1.2, ": case_of(islands, domain=rectangle | {"x": [0, 1.2]}),
        "mobility: .* no finite value at": case_of(
            "0", domain=rectangle, process={"mobility": gaps}
        ),
        "cannot read": case_of({"file": "absent.dat"}),
    }
    for message, case in faults.items():
        with pytest.raises(fecirc.InputError, match=message):
            fecirc.spectrum(case, 2)


def test_gaps_are_walls_half_a_bin_away(tmp_path):
    def strip(x, y):
        return np.where(np.abs(x) < 0.75, 0, np.where((x == 1) & (y == 0), 9, np.inf))

    table = write(tmp_path / "v", strip, SQUARE, SQUARE / 4)
    found = fecirc.spectrum(case_of(table, domain=ROUGH), 2)
    assert -found.eigenvalues[1] == pytest.approx((np.pi / 1.5) ** 2, rel=0.02)
    stray, edge = found.summary["warnings"]
    assert "stray island(s), for instance at (1, 0)" in stray
    assert "edge of the sampled region" in edge


def test_islands_on_a_plateau(tmp_path):
    table = write(tmp_path / "v", two_pits(8), SQUARE, SQUARE)
    warnings = fecirc.spectrum(case_of(table, domain=ROUGH), 2).summary["warnings"]
    assert any("separate islands on its plateau" in warning for warning in warnings)


@pytest.mark.slow
def test_modes_of_a_plateau_are_flagged_and_not_steered_by(tmp_path):
    def pit(x, y):
        return -14 * np.exp(-x * x - 2 * y * y)

    nodes = np.linspace(-4, 4, 49)
    start = {"gaussians": {"mean": [0.1, 0], "covariance": [0.03, 0.015]}}
    case = case_of(write(tmp_path / "v", pit, nodes, nodes), domain=ROUGH, initial=start)
    (warning,) = fecirc.spectrum(case, 3).summary["warnings"]
    assert "Mode(s) 1, 2 (counting from 0) live on the plateau" in warning
    design = design_case(case)
    # The well's own slowest rate is below its curvature, 28, and the plateau's is about 0.2.
    assert 4 * 15 < design.scales.steered_rate < 4 * 28
    assert design.alphas[0].mode > 20


@pytest.mark.slow
@pytest.mark.mpi
def test_a_run_on_tables_equals_that_on_formulas_and_runs_again(shared_path):
    formulas = {
        "process.potential": "x^2 + y^2 + 0.3*x*y",
        "initial.density": "(x + 2.1)^2",
        "control.alpha": "x - x^3/12",
        "control.phi": "0.01 * (1 - x^2/4 - y^2/1.5625)",
    }
    plain = small_case(formulas | {"initial.gaussians": None, "cost.floor": 0})
    tables = {
        key: on_rank_0(
            shared_path / f"{key}.dat", lambda *p, f=f: f(np.stack(p, axis=-1)), WIDE, WIDE
        )
        for key, f in plain.formulas().items()
    }
    result = fecirc.run(plain.with_values(tables), checks=False, checkpoints=shared_path / "out")
    expected = fecirc.run(plain, checks=False).summary["cost"]
    assert result.summary["cost"] == pytest.approx(expected, rel=1e-7)

    on_rank_0(shared_path / "process.potential.dat", lambda x, y: 2 * x * x + y * y, WIDE, WIDE)
    result.save(shared_path / "out", figures=False)
    changed = fecirc.run(result.case, checks=False, checkpoints=shared_path / "out")
    assert changed.summary["reused"] == []
    assert changed.summary["cost"] != pytest.approx(expected, rel=1e-2)
    saved = fecirc.load_case(shared_path / "out/case.toml")
    assert saved.process.potential.file == shared_path / "out/tables/as-run-potential.dat"
    assert fecirc.run(saved, checks=False).summary["cost"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_paths_start_at_the_case_file_also_in_a_sweep(tmp_path):
    for name, stiffness in (("a.dat", 1), ("b.dat", 2)):
        write(tmp_path / name, lambda x, y, k=stiffness: k * (x * x + y * y), WIDE, WIDE)
    (tmp_path / "case.toml").write_text(small_case().to_toml())
    case = fecirc.load_case(tmp_path / "case.toml", {"process.potential": {"file": "a.dat"}})
    vary = parse_variations(["process.potential.file=a.dat,b.dat,c.dat"], tmp_path)
    rows = fecirc.sweep(case, vary, tmp_path / "out", checks=False)
    assert [row["status"] for row in rows] == ["ok", "ok", "failed"]
    copy = fecirc.load_case(tmp_path / "out/cases/2/case.toml").process.potential.file
    assert copy.is_relative_to(tmp_path / "out/cases/2")
    assert copy.read_bytes() == (tmp_path / "b.dat").read_bytes()
    summary = json.loads((tmp_path / "out/cases/2/summary.json").read_text())
    assert summary["eigenvalues"][1] == pytest.approx(-4, rel=1e-2)  # the wall adds a little


def test_a_noisy_table_gets_a_tolerance_that_suits_it(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.05, 21 * 21)
    table = write(tmp_path / "v", lambda x, y: x * x + y + noise, SQUARE, SQUARE)
    case = case_of("x").with_values({"process.potential": table})
    summary = fecirc.spectrum(case, 2).summary
    assert "domain.tolerance is 0.0003" in summary["notes"][0]
    assert summary["warnings"] == []
    own = case.with_values({"domain": {"tolerance": 1e-5, "size": 0.5}})
    assert "tolerance 1e-05" in fecirc.spectrum(own, 2).summary["warnings"][0]
