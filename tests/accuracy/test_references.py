"""The tables of accuracy.md. No reference value comes from finite elements."""

import numpy as np
import pytest

import fecirc
from fecirc.control import ControlProblem, Weights, taylor_test
from tests.accuracy.solved import printed, slow, solved, spectrum_of, tables_of
from tests.accuracy.truth import exact_spectrum, found_spectrum
from tests.support import reference_case, reference_values

each_case = pytest.mark.parametrize(
    "name",
    [
        slow("paper"),
        pytest.param("ellipse", marks=pytest.mark.mpi),
        slow("paper-midpoint"),
        slow("paper-bounded"),
    ],
)

# For the three variants of the paper's example, and for the ellipse.
PUBLISHED = {
    "unknowns": (3799, 2225),
    "eigenvalues": (3e-6, 3e-7),
    "circulating_eigenvalues": (5e-9, 2e-8),
    "norms": (1e-6, 6e-8),
    "reduced costs": (7e-7, 3e-8),
    "inputs": (1e-6, 1e-7),
    "e_rho": (9e-6, 1e-5),
    "full costs": (2e-5, 3e-5),
    "mass error": (1e-15, 1e-14),
}
SLACK = 2


def published(quantity, name):
    return PUBLISHED[quantity][name == "ellipse"]


def allowed(quantity, name):
    return SLACK * published(quantity, name)


@each_case
def test_accuracy_takes_no_more_unknowns_than_published(name):
    assert solved(name).summary["mesh"]["dofs"] <= 1.1 * published("unknowns", name)


@each_case
@pytest.mark.parametrize("kind", ["eigenvalues", "circulating_eigenvalues"])
def test_spectra(name, kind):
    found, _ = found_spectrum(solved(name).summary, kind)
    exact, _ = exact_spectrum(name, kind)
    assert found == pytest.approx(exact, rel=allowed(kind, name))


@pytest.mark.parametrize(
    ("name", "error"), [("double-well", 2e-6), ("mueller-brown", 1e-6), ("l-shape", 1e-7)]
)
def test_spectra_of_wells_and_corners(name, error):
    found = spectrum_of(name)
    assert found.eigenvalues == pytest.approx(exact_spectrum(name)[0], rel=SLACK * error)
    assert found.summary["warnings"] == []


@each_case
def test_reduced_matrices(name):
    model, expected = solved(name).model, reference_values(name)["frobenius"]
    norms = {key: np.linalg.norm(getattr(model, key)) for key in expected}
    assert norms == pytest.approx(expected, rel=allowed("norms", name))


@each_case
def test_optimum(name):
    result, reference = solved(name), reference_values(name)
    costs = result.summary["cost"]
    assert costs == pytest.approx(reference["cost"], rel=allowed("reduced costs", name))
    for found, key in zip(result.inputs.T, ("u1", "u2"), strict=True):
        peak = np.abs(reference[key]).max()
        assert found == pytest.approx(reference[key], abs=allowed("inputs", name) * peak), key
    assert result.summary["optimiser"]["converged"]
    assert result.summary["optimiser"]["iterations"] <= 15


@each_case
def test_gradient_of_the_solved_problem_is_exact(name):
    result = solved(name)
    tables = tables_of(result.case)
    settings = {key: tables["control"][key] for key in ("horizon", "steps", "scheme")}
    problem = ControlProblem(result.model, Weights(**tables["cost"]), **settings)
    cost, _ = problem.cost_and_gradient(result.inputs)
    assert cost == pytest.approx(result.summary["cost"]["optimal"])
    assert taylor_test(problem) == pytest.approx(2, abs=0.1)


@each_case
@pytest.mark.parametrize("inputs", ["optimal", "trivial", "uncontrolled"])
def test_full_checks(name, inputs):
    result, expected = solved(name), reference_values(name)["checks"][inputs]
    check, figures = result.checks[inputs], result.summary["checks"][inputs]
    start = expected["e_rho"][0]
    assert check.e_rho == pytest.approx(expected["e_rho"], abs=allowed("e_rho", name) * start)
    assert figures["cost"] == pytest.approx(expected["cost"], rel=allowed("full costs", name))
    assert figures["e_omega_final"] == pytest.approx(expected["e_omega_final"], rel=1e-2)
    # This is rounding alone, which changes with the machine and the number of ranks.
    assert figures["mass_error"] < 3 * published("mass error", name)
    assert figures["negative_mass"] < 1e-6


@pytest.mark.slow
def test_optimal_inputs_cut_the_papers_full_cost_fivefold():
    checks = solved("paper").checks
    assert (checks["trivial"].cost, checks["optimal"].cost) == (printed("1978"), printed("393"))


@pytest.mark.slow
def test_eulers_steps_raise_the_optimal_cost():
    assert solved("paper-midpoint").summary["cost"]["optimal"] == printed("383.7")
    assert solved("paper").summary["cost"]["optimal"] == printed("434.5")


@pytest.mark.slow
def test_only_eulers_large_gap_draws_a_warning():
    assert solved("paper-midpoint").summary["warnings"] == []
    (warning,) = solved("paper").summary["warnings"]
    assert "10.5% above" in warning


@pytest.mark.parametrize("name", ["paper", "ellipse"])
def test_built_in_cases_are_the_reference_cases(name):
    assert fecirc.load_case(name) == reference_case(name)
