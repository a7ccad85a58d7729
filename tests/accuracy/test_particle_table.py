"""The table "Measured" in particles.md: 10⁵ particles, with seed 0."""

import numpy as np
import pytest

from tests.accuracy.solved import long, printed, solved

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "variances", "momentum"),
    [("paper", "0.500 0.333", "-7.587"), ("ellipse-euler", "0.530 0.267", "-1.089")],
)
def test_moments_of_the_equation(name, variances, momentum):
    full = solved(name).summary["particles"]["full"]
    assert full["variance"] == [*map(printed, variances.split())]
    assert full["angular_momentum"] == printed(momentum)


@pytest.mark.parametrize(
    ("name", "variances", "momentum", "standard_error", "percentages"),
    [
        ("paper", "0.531 0.354", "-8.01", "0.02", "5.6 2.9 9 8"),
        ("paper-heun", "0.502 0.334", "-7.61", "0.02", "3.0 2.9 9 8"),
        ("ellipse-euler", "0.533 0.271", "-1.092", "0.004", "5.5 5.6 34 36"),
        long("ellipse-heun", "0.532 0.269", "-1.089", "0.004", "5.3 5.6 35 36"),
    ],
)
def test_moments_and_distances_of_the_particles(
    name, variances, momentum, standard_error, percentages
):
    particles = solved(name).summary["particles"]
    assert particles["variance"] == [*map(printed, variances.split())]
    assert particles["angular_momentum"] == printed(momentum)
    assert particles["standard_error"]["angular_momentum"] == printed(standard_error)
    distances = [
        100 * particles[f"{field}_{figure}"]
        for field in ("density", "flux")
        for figure in ("distance", "sampling_error")
    ]
    assert distances == [*map(printed, percentages.split())]
    assert particles["outside"] == 0


@pytest.mark.parametrize("name", ["paper-heun", long("ellipse-heun")])
@pytest.mark.parametrize("moment", ["mean", "variance", "angular_momentum"])
def test_each_standard_error_covers_its_moment_under_heuns_scheme(name, moment):
    particles = solved(name).summary["particles"]
    errors = np.abs(np.subtract(particles[moment], particles["full"][moment]))
    assert np.all(errors < 3 * np.array(particles["standard_error"][moment]))


def test_standard_errors_are_those_of_the_papers_gaussian():
    particles = solved("paper-heun").summary["particles"]
    variance, errors = np.array([1 / 2, 1 / 3]), particles["standard_error"]
    assert errors["mean"] == pytest.approx(np.sqrt(variance / 1e5), rel=0.02)
    assert errors["variance"] == pytest.approx(variance * np.sqrt(2 / 1e5), rel=0.03)


def test_eulers_scheme_errs_by_six_percent_in_the_papers_variances():
    particles = solved("paper").summary["particles"]
    excess = np.divide(particles["variance"], particles["full"]["variance"]) - 1
    assert list(100 * excess) == [printed("6")] * 2
    assert excess == pytest.approx(particles["stiffness"], rel=0.6)
    assert particles["substeps"] == 1
