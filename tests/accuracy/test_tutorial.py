"""The numbers that tutorial.md prints."""

import pytest

import fecirc
from tests.accuracy.solved import case_named, printed, solved

pytestmark = pytest.mark.slow


def test_free_process():
    found = fecirc.spectrum(case_named("tutorial"), 4)
    values, estimates = [-0.28181232, -2.64505799, -4.02996404], [1.3e-7, 4.0e-7, 7.0e-7]
    assert (found.eigenvalues[0], found.errors[0]) == (0, 0)
    for m, (value, estimate) in enumerate(zip(values, estimates, strict=True), start=1):
        assert found.eigenvalues[m] == pytest.approx(value, abs=estimate)
        assert estimate / 2 < found.errors[m] < 2 * estimate


@pytest.mark.parametrize(
    ("inputs", "reduced", "full", "e_rho", "e_omega", "mass_error", "negative_mass"),
    [
        ("optimal", "5.52074", "5.51136", "2.325e-4", "1.112e-3", 5e-14, 2e-11),
        ("trivial", "13.4194", "13.1363", "9.027e-2", "4.169e-1", 9e-14, 2e-11),
        ("uncontrolled", None, "24.5505", "1.399e-1", "4.712", 1e-13, 1e-11),
    ],
)
def test_steered_process(inputs, reduced, full, e_rho, e_omega, mass_error, negative_mass):
    summary = solved("tutorial").summary
    check = summary["checks"][inputs]
    if reduced:
        assert summary["cost"][inputs] == printed(reduced, rel=1e-5)
    assert check["cost"] == printed(full, rel=5e-5)
    assert check["e_rho_final"] == printed(e_rho, rel=1e-3)
    assert check["e_omega_final"] == printed(e_omega, rel=1e-3)
    assert check["mass_error"] < 3 * mass_error
    assert check["negative_mass"] < 3 * negative_mass
    assert summary["warnings"] == []
