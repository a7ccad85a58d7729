"""What must match across a seam, what need not, and how Gaussians wrap."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fecirc
from fecirc.geometry import build_mesh
from fecirc.problem import Gaussian
from fecirc.problem.fields import Bounds
from tests.geometry.drawing import case_on


def channel(period=2 * np.pi, start=0.0, **keys):
    ends = [start, start + period]
    return {"shape": "rectangle", "x": ends, "y": [-1, 1], "periodic": ["x"], **keys}


def findings(domain=None, control=None, **process):
    case = fecirc.Case(
        domain=(domain or channel()) | {"size": 0.25},
        process={"potential": "cos(x)", "diffusion": 0.5} | process,
        **({"control": {"alpha": ["sin(x)"], "phi": "y"} | control} if control else {}),
    )
    return [finding.kind for finding in build_mesh(case).report.warnings]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"potential": "cos(x) - 0.5*x"}, r"potential: it is not periodic in x.*process\.force"),
        ({"potential": "3*cos(x) + 0.2*x"}, "potential: it is not periodic"),
        ({"potential": "atan2(sin(x - pi), cos(x - pi))"}, "potential: it is not periodic"),
        ({"mobility": "1 + x/10"}, "mobility: it is not periodic"),
        ({"mobility": [[1e6, 0], [0, "1 + x"]]}, "mobility: it is not periodic"),
        ({"force": ["0", "x"]}, "force: it is not periodic"),
        ({"control": {"alpha": ["x*y"]}}, "alpha.*not periodic.*α itself may jump"),
        ({"control": {"phi": "rho_s*x*(1 - y^2)"}}, "phi.*not periodic.*φ itself may jump"),
    ],
)
def test_a_field_that_does_not_match_is_refused(fields, message):
    with pytest.raises(fecirc.InputError, match=message):
        findings(**fields)


def test_a_wanted_rotation_that_does_not_match_is_refused():
    with pytest.raises(fecirc.InputError, match=r"rotation: it is not periodic in x.* at \(0, "):
        build_mesh(case_on(channel(size=0.5), control={"rotation": "x"}))


def test_a_uniform_push_and_a_net_current_are_periodic():
    assert not findings(channel(periodic=["x", "y"]), {"alpha": ["x", "y"], "phi": "y + 2*x"})


@pytest.mark.parametrize(
    ("period", "kinds"), [(6.283185, []), (6.2832, []), (6.28, ["seam_mismatch"])]
)
def test_a_rounded_period_is_treated_in_proportion(period, kinds):
    assert findings(channel(period), potential="sin(x)") == kinds


def test_a_period_that_passes_in_silence_keeps_the_rates():
    right, rounded = (
        fecirc.spectrum(case_on(channel(period, tolerance=1e-5), "3*sin(x)", 0.5), 4)
        for period in (2 * np.pi, 6.2832)
    )
    assert not rounded.summary["warnings"]
    np.testing.assert_allclose(rounded.eigenvalues, right.eigenvalues, rtol=2e-5)


def test_a_kink_of_the_potential_is_only_noted():
    assert findings(channel(2, -1), potential="x^2") == ["seam_kink"]


def test_a_mismatch_counts_only_where_the_density_goes():
    domain = channel(9, -4)
    assert not findings(domain, potential="x^2")
    with pytest.raises(fecirc.InputError, match="not periodic"):
        build_mesh(
            case_on(
                domain | {"size": 0.25}, "x^2", 0.5, initial={"density": "1"}, cost={"floor": 0.1}
            )
        )
    # The seam is as high here, but it is one of the two passes between the wells.
    with pytest.raises(fecirc.InputError, match="not periodic"):
        findings(potential="7*cos(2*x) + 0.1*x")


@pytest.mark.slow
def test_a_cloud_on_the_seam_moves_like_one_inside():
    def errors(start):
        gaussians = [{"mean": [0.2, 0], "covariance": [[0.5, 0.1], [0.1, 0.3]]}]
        case = case_on(
            channel(start=start, size=0.7),
            "sin(x)",
            initial={"gaussians": gaussians},
            control={"alpha": ["cos(x)"], "phi": "y", "horizon": 1, "steps": 2},
            reduction={"modes": 6},
        )
        return fecirc.run(case, inputs=np.ones((2, 2))).summary["checks"]["given"]["cost"]

    assert errors(0) == pytest.approx(errors(-np.pi), rel=1e-3)


@pytest.mark.slow
@given(st.floats(0.05, 8), st.floats(0.05, 8), st.floats(-0.9, 0.9), st.sampled_from([0.0, 1.5]))
def test_a_gaussian_is_the_sum_of_its_images(across, up, correlation, period):
    covariance = np.outer([across, up], [across, up]) * [[1, correlation], [correlation, 1]]
    mean, points = np.array([7.3, 0.1]), np.random.default_rng(0).uniform(0, 1.5, (9, 2))
    points[0] = [1.3, 0.1]
    steps = list(itertools.product(range(-45, 46), range(-60, 61) if period else [0]))
    images = Gaussian("", mean, covariance)(points[:, None] + np.array(steps) * [2, period]).sum(1)
    wrapped = Gaussian("", mean, covariance, (2.0, period))
    values = wrapped(points)
    np.testing.assert_allclose(values / values[0], images / images[0], atol=1e-10)
    low, high = wrapped.bounds(Bounds(points - 0.1, points + 0.02))
    assert (low <= values + 1e-14).all()
    assert (values <= high + 1e-14).all()
