"""What release 0.1.0 computes for the built-in cases. The tolerances allow for other machines."""

import json

import pytest

from tests.accuracy.solved import slow, solved
from tests.release.archive import STORED, assert_holds, only

RELEASED = json.loads((STORED / "numbers.json").read_text())

each_case = pytest.mark.parametrize(
    "name", [slow("paper"), pytest.param("ellipse", marks=pytest.mark.mpi)]
)


@each_case
def test_spectra_and_reduced_costs(name):
    expected = only(RELEASED[name], "modes eigenvalues circulating_eigenvalues cost")
    assert_holds(solved(name).summary, expected, rel=1e-7)


@each_case
def test_inputs(name):
    assert_holds(solved(name).inputs[::20], RELEASED[name]["inputs"], rel=1e-5, abs=1e-5)


@each_case
def test_checks(name):
    """Rounding can change the length of an adaptive time step."""
    summary = solved(name).summary
    for inputs, expected in RELEASED[name]["checks"].items():
        assert_holds(summary["checks"][inputs], only(expected, "cost"), rel=1e-5)
        assert_holds(summary["checks"][inputs], expected, rel=1e-3)
    assert summary["gap"] == pytest.approx(RELEASED[name]["gap"], abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "run"), [("paper", "paper"), ("ellipse", "ellipse-euler")])
def test_seeded_particles(name, run):
    """Other random numbers would move the moments by about 2e-3."""
    assert_holds(solved(run).summary["particles"], RELEASED[name]["particles"], rel=1e-4, abs=3e-5)
