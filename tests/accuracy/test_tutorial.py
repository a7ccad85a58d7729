"""The numbers that tutorial.md prints."""

import pytest

import fecirc
from tests.accuracy.solved import case_named, solved

pytestmark = pytest.mark.slow


def test_free_process():
    found = fecirc.spectrum(case_named("tutorial"), 4)
    values, estimates = [-0.28181232, -2.64505799, -4.02996404], [1.8e-7, 9.0e-7, 1.4e-6]
    assert (found.eigenvalues[0], found.errors[0]) == (0, 0)
    for m, (value, estimate) in enumerate(zip(values, estimates, strict=True), start=1):
        assert found.eigenvalues[m] == pytest.approx(value, abs=estimate)
        assert estimate / 2 < found.errors[m] < 2 * estimate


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
