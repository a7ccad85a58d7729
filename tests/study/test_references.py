"""The reference values come from a polynomial Galerkin method, not from finite elements."""

from functools import cache

import numpy as np
import pytest

import fecirc
from fecirc.control import taylor_test
from fecirc.study.solving import control_problem
from tests.support import reference_case, reference_values

CASES = ["paper", pytest.param("ellipse", marks=pytest.mark.mpi), "paper-midpoint", "paper-bounded"]


@cache
def solved(name):
    return fecirc.run(reference_case(name, {"particles": None}))


@pytest.mark.parametrize("name", CASES)
def test_spectra(name):
    summary, reference = solved(name).summary, reference_values(name)
    assert summary["eigenvalues"] == pytest.approx(reference["eigenvalues"], rel=1e-5)
    found, expected = (
        np.array(s["circulating_eigenvalues"]) @ [1, 1j] for s in (summary, reference)
    )
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_error_estimate_covers_the_true_error(name):
    summary, exact = solved(name).summary, np.array(reference_values(name)["eigenvalues"])
    digits_of_reference = 1e-7 * np.abs(exact)
    errors = np.abs(summary["eigenvalues"] - exact)
    assert (errors <= summary["eigenvalue_errors"] + digits_of_reference).all()


@pytest.mark.parametrize("name", CASES)
def test_reduced_model_and_optimum(name):
    result, reference = solved(name), reference_values(name)
    norms = {key: np.linalg.norm(getattr(result.model, key)) for key in reference["frobenius"]}
    assert norms == pytest.approx(reference["frobenius"], rel=1e-4)
    assert result.summary["cost"] == pytest.approx(reference["cost"], rel=1e-4)
    for found, key in zip(result.inputs.T, ("u1", "u2"), strict=True):
        assert found == pytest.approx(reference[key], abs=2e-3 * np.abs(reference[key]).max())
    assert result.summary["optimiser"]["converged"]
    assert result.summary["optimiser"]["iterations"] <= 15
    assert taylor_test(control_problem(result.case, result.model)) > 1.9


@pytest.mark.parametrize("name", CASES)
def test_full_checks(name):
    result = solved(name)
    for inputs, expected in reference_values(name)["checks"].items():
        check, figures = result.checks[inputs], result.summary["checks"][inputs]
        assert check.e_rho == pytest.approx(expected["e_rho"], abs=1e-4 * expected["e_rho"][0])
        assert figures["cost"] == pytest.approx(expected["cost"], rel=3e-4)
        assert figures["e_omega_final"] == pytest.approx(expected["e_omega_final"], rel=1e-2)
        assert figures["mass_error"] < 1e-9
        assert figures["negative_mass"] < 1e-6


def test_only_eulers_large_gap_draws_a_warning():
    assert solved("paper-midpoint").summary["warnings"] == []
    (warning,) = solved("paper").summary["warnings"]
    assert "10.5% above" in warning


@pytest.mark.parametrize("name", ["paper", "ellipse"])
def test_built_in_cases_are_the_reference_cases(name):
    assert fecirc.load_case(name) == reference_case(name)
