"""The adaptive basis and the error bars, against an independent solver's optima."""

import json

import numpy as np
import pytest

import fecirc
from tests.accuracy.solved import long, slow, solved
from tests.support import REFERENCES, command, reference_case, reference_values

CASES = [
    "line-wells",
    long("cube"),
    slow("dragged-trap"),
    slow("paper-full"),
    slow("torus-steered"),
]


def assert_costs_match(checks, reference, own):
    """`own` is the name under which the reference's optimal inputs were checked."""
    for name, check in checks.items():
        true = reference["checks"]["optimal" if name == own else name]["cost"]
        assert check["cost"] == pytest.approx(true, rel=3e-4)
        assert abs(check["cost"] - true) <= check["cost_error"] <= 1e-3 * true


@pytest.mark.parametrize("name", [*CASES, slow("cold-wells")])
def test_the_optimum_is_that_of_the_full_equation(name):
    result, reference = solved(name), reference_values(name)
    summary, inputs = result.summary, np.array(reference["inputs"])
    assert summary["warnings"] == []
    assert_costs_match(summary["checks"], reference, "optimal")
    assert abs(summary["gap"]) < 2e-3
    assert summary["cost"]["trivial"] == pytest.approx(result.checks["trivial"].cost, rel=0.01)
    assert 0 <= summary["optimiser"]["optimality"] < 6e-4
    assert np.linalg.norm(result.inputs - inputs) < 0.05 * np.linalg.norm(inputs)


@pytest.mark.parametrize("name", [*CASES, long("cold-wells")])
def test_error_bars_cover_the_cost_of_given_inputs(name):
    reference = reference_values(name)
    result = fecirc.run(reference_case(name), inputs=reference["inputs"])
    assert result.summary["warnings"] == []
    assert_costs_match(result.summary["checks"], reference, "given")
    e_rho = reference["checks"]["optimal"]["e_rho"]
    assert result.checks["given"].e_rho == pytest.approx(e_rho, abs=1e-3 * max(e_rho))


@pytest.mark.slow
def test_both_minima_behind_a_barrier_are_reported():
    optima = solved("cold-wells").summary["optimiser"]["optima"]
    assert [each["cost"] for each in optima] == pytest.approx([28.68, 59.55], rel=0.03)
    assert optima[1]["start"] == "trivial"


@pytest.mark.slow
def test_two_ranks_find_the_same_optimum(tmp_path):
    case = REFERENCES / "dragged-trap.toml"
    assert command("run", case, "-o", tmp_path, "--no-figures", ranks=2).returncode == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["warnings"] == []
    assert_costs_match(summary["checks"], reference_values("dragged-trap"), "optimal")
