import csv

import pytest

import fecirc
from fecirc.case.variations import parse_variations
from fecirc.study import steering
from tests.support import ROOT, small_case


def table(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
@pytest.mark.mpi
def test_rows_equal_single_runs_and_a_failure_stops_nothing(shared_path):
    vary = {"cost.Q1": [10, 300], "process.diffusion": [0.7, -1, 1]}
    rows = fecirc.sweep(small_case(), vary, shared_path, checks=False)
    assert [row["status"] for row in rows] == ["ok", "failed", "ok"] * 2
    assert "process.diffusion" in rows[1]["message"]
    assert "compared" not in rows[0]["message"]
    single = fecirc.run(small_case({"cost.Q1": 300, "process.diffusion": 1}), checks=False)
    assert rows[5]["cost_optimal"] == pytest.approx(single.summary["cost"]["optimal"], rel=1e-10)
    assert float(table(shared_path)[5]["cost_optimal"]) == rows[5]["cost_optimal"]
    assert (shared_path / "sweep.png").stat().st_size > 10_000
    assert fecirc.load_case(shared_path / "cases/6/case.toml") == single.case


@pytest.mark.slow
def test_model_is_built_once_and_finished_cases_are_not_solved_again(tmp_path, monkeypatch):
    calls = []
    for module, name in ((fecirc.fem, "reduce_model"), (steering, "optimise")):
        original = getattr(module, name)

        def counted(*arguments, original=original, name=name, **options):
            calls.append(name)
            return original(*arguments, **options)

        monkeypatch.setattr(module, name, counted)
    for values in ([1, 2, 3], [1, 2, 3, 4]):
        fecirc.sweep(small_case(), {"cost.Q1": values}, tmp_path, checks=False)
    assert calls == ["reduce_model"] + ["optimise"] * 4


@pytest.mark.slow
def test_table_holds_no_formula_for_a_spreadsheet_to_run(tmp_path):
    fecirc.sweep(
        small_case(), {"control.alpha": ["-x", "=1+1", "x;@A1", -2]}, tmp_path, checks=False
    )
    assert [row["control.alpha"] for row in table(tmp_path)] == ["'-x", "'=1+1", "x;'@A1", "-2"]


@pytest.mark.slow
def test_domain_files_replace_the_shape(tmp_path):
    vary = parse_variations(["domain.file=stadium.geo,missing.geo"], ROOT / "meshes")
    rows = fecirc.sweep(small_case({"control.phi": "0"}), vary, tmp_path)
    copy = fecirc.load_case(tmp_path / "cases/1/case.toml").domain.file
    assert copy.is_relative_to(tmp_path)
    assert copy.read_text() == (ROOT / "meshes/stadium.geo").read_text()
    assert [row["status"] for row in rows] == ["ok", "failed"]
    assert rows[0]["full_cost_optimal"] < rows[0]["full_cost_trivial"]


def test_weights_chosen_anew_for_each_case_are_shown_and_warned_of():
    first, second = fecirc.sweep(small_case({"cost.Qf": None}), {"cost.Q1": [1, 10]}, checks=False)
    assert (first["Qf"], second["Qf"], second["Q2"]) == (2, 20, 5)
    assert "cannot be compared: fecirc chose cost.Qf anew" in second["message"]


def test_values_split_only_outside_brackets_and_quotes():
    texts = ['a=[1,2],{b=1,c=2},max(x,y),"p,q",-1e-3']
    assert parse_variations(texts, ROOT) == {
        "a": [[1, 2], {"b": 1, "c": 2}, "max(x,y)", "p,q", -1e-3]
    }


@pytest.mark.mpi
def test_misspelt_key_is_refused_before_any_work():
    with pytest.raises(fecirc.InputError, match=r"cost\.Q11.*Did you mean"):
        fecirc.sweep(small_case(), {"cost.Q11": [1, 2]})


def test_sweep_in_which_every_case_fails_keeps_the_earlier_one(tmp_path):
    fecirc.sweep(small_case(), {"cost.Q1": [1]}, tmp_path, checks=False)
    with pytest.raises(fecirc.InputError, match=r"Every case failed.*typo"):
        fecirc.sweep(small_case(), {"domain.file": ["typo.geo"]}, tmp_path)
    assert table(tmp_path)[0]["status"] == "ok"
