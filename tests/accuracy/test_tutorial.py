"""The numbers that tutorial.md prints."""

import pytest

import fecirc
from tests.accuracy.solved import case_named, printed, solved

pytestmark = pytest.mark.slow


def test_free_process():
    found = fecirc.spectrum(case_named("tutorial"), 4)
    values, estimates = [-0.28181232, -2.64505799, -4.02996404], [1.8e-7, 9.0e-7, 1.4e-6]
    assert (found.eigenvalues[0], found.errors[0]) == (0, 0)
    for m, (value, estimate) in enumerate(zip(values, estimates, strict=True), start=1):
        assert found.eigenvalues[m] == pytest.approx(value, abs=estimate)
        assert estimate / 2 < found.errors[m] < 2 * estimate


@pytest.mark.long
@pytest.mark.parametrize(
    ("inputs", "full", "error", "e_rho", "e_omega"),
    [
        ("optimal", 5.51116, 8.6e-4, 2.8e-5, 1.9e-3),
        ("trivial", 13.1363, 2.7e-3, 9.026e-2, 4.169e-1),
        ("uncontrolled", 24.5501, 5.3e-3, 1.399e-1, 4.712),
    ],
)
def test_steered_process(inputs, full, error, e_rho, e_omega):
    summary = solved("tutorial").summary
    check = summary["checks"][inputs]
    assert check["cost"] == pytest.approx(full, rel=5e-5)
    assert summary["cost"].get(inputs, full) == pytest.approx(full, rel=5e-4)
    assert error / 2 < check["cost_error"] < 2 * error
    # The cost hardly sees what the optimal inputs leave, so that is known to a small factor only.
    finals = pytest.approx([e_rho, e_omega], rel=1 if inputs == "optimal" else 1e-3)
    assert [check["e_rho_final"], check["e_omega_final"]] == finals
    assert check["mass_error"] < 3e-13
    assert check["negative_mass"] < 1e-9
    assert summary["warnings"] == []


def test_free_process_of_a_table():
    found = fecirc.spectrum(fecirc.load_case("torsions"), 4)
    assert found.eigenvalues == pytest.approx([0, -0.585519539, -4.11500011, -4.34075087], abs=4e-7)


def test_steered_process_of_a_table():
    summary = fecirc.run(fecirc.load_case("torsions")).summary
    costs = {name: check["cost"] for name, check in summary["checks"].items()}
    expected = {"optimal": 9.86698, "trivial": 24.1617, "uncontrolled": 37.759}
    assert costs == pytest.approx(expected, rel=2e-4)
    assert summary["warnings"] == []


@pytest.mark.long
def test_a_net_current_on_a_table():
    case = fecirc.load_case("torsions", {"control.current": [0, 0.5], "particles.count": 10_000})
    particles = fecirc.run(case).summary["particles"]
    assert particles["full"]["mean_velocity"][1] == printed("0.500")
    assert particles["standard_error"]["mean_velocity"][1] == printed("0.03")
    assert particles["mean_velocity"][1] == pytest.approx(0.5, abs=0.06)


@pytest.mark.long
@pytest.mark.parametrize("name", ["channel", "near-wall", "whirl"])
def test_the_other_built_in_cases_are_steered_unaided(name):
    result = fecirc.run(fecirc.load_case(name))
    assert result.checks["optimal"].cost < 0.9 * result.checks["trivial"].cost
    assert result.summary["warnings"] == []
