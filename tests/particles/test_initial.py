"""The particles start from the case's density."""

import numpy as np
import pytest
from scipy import stats

from fecirc.errors import InputError
from fecirc.particles.initial import InitialDensity
from tests.particles.scenes import dynamics_of


def draw(name, start, **options):
    density = InitialDensity(dynamics_of(name, start=start, **options))
    return density.draw(np.random.default_rng(0), 40_000)


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-3


def test_each_gaussian_is_cut_and_normalised_on_its_own():
    corner = {"weight": 1, "mean": [0, 0], "covariance": [1e-3, 1e-3]}
    needle = {"weight": 3, "mean": [0.7, 0.6], "covariance": [[4e-12, -1e-12], [-1e-12, 1e-12]]}
    points = draw("square", [corner, needle])
    in_corner = points[0] < 0.4
    assert in_corner.mean() == pytest.approx(0.25, abs=0.008)
    assert follows(points[1, in_corner], stats.halfnorm(scale=np.sqrt(1e-3)).cdf)
    assert 1e12 * np.cov(points[:, ~in_corner]).ravel() == pytest.approx([4, -1, -1, 1], rel=0.05)


def test_a_gaussian_centred_far_outside_gives_its_tail():
    x, y = draw("square", [{"mean": [-1, 0.5], "covariance": [0.01, 0.04]}])
    assert follows(x, stats.truncnorm(10, 20, -1, 0.1).cdf)
    assert follows(y, stats.truncnorm(-2.5, 2.5, 0.5, 0.2).cdf)


def test_a_formula_on_curved_cells():
    x, y = draw("disk", "x^2 + y^2")
    assert follows(np.hypot(x, y), lambda r: r**4)
    assert follows(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf)


def test_a_formula_with_two_narrow_peaks():
    peaks = "exp(-((x-0.3)^2 + (y-0.6)^2)/2e-6) + exp(-((x-0.8)^2 + (y-0.1)^2)/6e-6)"
    x, y = draw("square", peaks)
    assert np.mean(x < 0.5) == pytest.approx(0.25, abs=0.008)
    assert follows(y[x < 0.5], stats.norm(0.6, 1e-3).cdf)


def test_a_formula_in_rho_s():
    x, _ = draw("box", "rho_s", potential="2*x^2 + 3*y^2", diffusion=2)
    assert follows(x, stats.norm(0, np.sqrt(0.5)).cdf)


def test_a_density_without_mass_is_refused():
    with pytest.raises(InputError, match=r"gaussians\[1\]: it has no mass"):
        draw("square", [{"mean": [50, 0], "covariance": [0.01, 0.01]}])
