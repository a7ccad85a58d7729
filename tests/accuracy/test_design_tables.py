"""The tables of everyday cases, and of the search for modes, in accuracy.md."""

import pytest

import fecirc
from tests.accuracy.solved import long, printed, solved
from tests.support import ROOT, reference_values

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "optimal", "trivial", "standard_error", "equation"),
    [
        ("bean", "8.76", "15.2", "0.03", "-1.74"),
        ("stadium", "13.1", "24.7", "0.02", "-2.00"),
        long("ring", "13.8", "31.0", "0.01", "-2.00"),
        long("two-chambers", "5.37", "12.7", "0.04", "-1.39"),
    ],
)
def test_domain_potential_and_density_are_a_complete_case(
    name, optimal, trivial, standard_error, equation
):
    result = solved(name)
    summary, particles = result.summary, result.summary["particles"]
    assert abs(summary["gap"]) < 1e-3
    assert result.checks["optimal"].cost == printed(optimal)
    assert result.checks["trivial"].cost == printed(trivial)
    key = "central_angular_momentum"
    assert particles["standard_error"][key] == printed(standard_error)
    assert particles["full"][key] == printed(equation)
    assert particles[key] == pytest.approx(float(equation), abs=2 * float(standard_error))
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("name", "floor", "optimal", "trivial"),
    [
        ("droplet", 0, "52.00", "98.23"),
        ("far-start", 0.1, "97.22", "226.5"),
        long("uniform-start", 0.1, "29.46", "55.18"),
        long("deep-well", 0.1, "14.54", "85.38"),
    ],
)
def test_everyday_cases_are_solved_unaided(name, floor, optimal, trivial):
    """No warning also means that the particles agree."""
    path = ROOT / "scripts/studies/everyday" / f"{name}.toml"
    result = fecirc.run(fecirc.load_case(path, {"particles.count": 2000}))
    assert (result.case.cost.floor, result.summary["warnings"]) == (floor, [])
    assert abs(result.summary["gap"]) < 2e-3
    assert result.checks["optimal"].cost == printed(optimal, rel=2e-3)
    assert result.checks["trivial"].cost == printed(trivial, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "modes", "gap", "cost"),
    [
        long("two-wells-auto", 52, "0.45", "19.4"),
        long("paper-bounded-auto", 32, "-0.37", "566.2"),
        ("ellipse-auto", 32, "-0.22", "96.1"),
        long("ellipse-peak", 84, "-0.13", "175.5"),
    ],
)
def test_mode_search(name, modes, gap, cost):
    summary = solved(name).summary
    assert (summary["modes"], 100 * summary["gap"]) == (modes, printed(gap))
    assert summary["checks"]["optimal"]["cost"] == printed(cost)
    assert summary["mode_search"][-1]["change"] <= 0.05
    assert len(summary["eigenvalues"]) == modes > summary["mode_search"][0]["modes"]
    assert len(summary["circulating_eigenvalues"]) == 6
    assert summary["warnings"] == []


@pytest.mark.long
def test_designed_shape_steers_across_a_barrier():
    checks = solved("two-wells-auto").summary["checks"]
    assert checks["trivial"]["cost"] == printed("405")
    assert checks["optimal"]["e_rho_final"] == printed("1.6e-4")


@pytest.mark.mpi
def test_papers_rotation_gives_the_papers_optimum():
    summary = solved("paper-rotation").summary
    assert (summary["modes"], 100 * summary["gap"]) == (21, printed("-1.4"))
    assert summary["design"]["misfit"] < 3e-6
    assert summary["cost"]["optimal"] == printed("383.653")
    assert summary["cost"] == pytest.approx(reference_values("paper-midpoint")["cost"], rel=1e-5)
    assert summary["warnings"] == []


def test_u2_settles_just_below_one_under_the_default_weights():
    assert solved("stadium").inputs[-20, -1] == pytest.approx(0.999, abs=3e-4)
