"""The tables "Measured" in design.md."""

import pytest

from tests.accuracy.solved import printed, solved
from tests.support import reference_values

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "modes", "gap", "optimal", "trivial", "momentum", "standard_error", "equation"),
    [
        ("bean", 32, "-0.06", "8.76", "15.2", "-1.76", "0.03", "-1.74"),
        ("stadium", 20, "-0.18", "13.1", "24.7", "-1.98", "0.02", "-2.00"),
        ("ring", 20, "-0.73", "13.8", "31.0", "-2.00", "0.01", "-2.00"),
        ("two-chambers", 23, "0.11", "5.37", "12.7", "-1.35", "0.04", "-1.39"),
    ],
)
def test_domain_potential_and_density_are_a_complete_case(
    name, modes, gap, optimal, trivial, momentum, standard_error, equation
):
    result = solved(name)
    summary, particles = result.summary, result.summary["particles"]
    assert (summary["modes"], 100 * summary["gap"]) == (modes, printed(gap))
    assert result.checks["optimal"].cost == printed(optimal)
    assert result.checks["trivial"].cost == printed(trivial)
    assert particles["angular_momentum"] == printed(momentum)
    assert particles["standard_error"]["angular_momentum"] == printed(standard_error)
    assert particles["full"]["angular_momentum"] == printed(equation)
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("name", "modes", "gap", "cost"),
    [
        ("two-wells-steered", 52, "0.45", "19.4"),
        ("paper-bounded-auto", 32, "-0.37", "566.2"),
        ("ellipse-auto", 32, "-0.22", "96.1"),
        ("ellipse-peak", 84, "-0.13", "175.5"),
        ("mueller-brown-steered", 32, "0.20", "140"),
    ],
)
def test_mode_search(name, modes, gap, cost):
    summary = solved(name).summary
    assert (summary["modes"], 100 * summary["gap"]) == (modes, printed(gap))
    assert summary["checks"]["optimal"]["cost"] == printed(cost)
    assert summary["warnings"] == []


def test_trivial_cost_of_mueller_brown():
    """That row's angular momenta are not tested, since its particles take many minutes."""
    assert solved("mueller-brown-steered").checks["trivial"].cost == printed("1923")


def test_designed_shape_steers_across_a_barrier():
    checks = solved("two-wells-steered").summary["checks"]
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
