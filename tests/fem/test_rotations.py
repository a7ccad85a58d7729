"""J and ω in space, against differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fecirc import Case
from fecirc.case import Physics
from fecirc.formulas import Formula
from fecirc.problem import FluxTerms, Jet, Norm, Stationary, cross, determinant, inverse, perp

POINTS = np.random.default_rng(0).uniform(-1, 1, (20, 3))
MATRIX = [["2 + x*y/3", "z/4", 0], ["z/4", 1, "x/5"], [0, "x/5", "1.5 + sin(y)/2"]]


@given(st.integers(1, 3), st.integers(0, 1000))
def test_the_algebra_of_each_dimension_is_numpys(dimension, seed):
    matrices = np.random.default_rng(seed).normal(size=(4, dimension, dimension))
    a, b = matrices[:, 0], matrices[:, -1]
    assert determinant(matrices) == pytest.approx(np.linalg.det(matrices))
    assert inverse(matrices) == pytest.approx(np.linalg.inv(matrices))
    assert np.sum(a * perp(b), axis=-1) == pytest.approx(cross(a, b))
    if dimension == 3:
        assert pytest.approx(np.cross(a, b)) == cross(a, b).T


@pytest.mark.parametrize("floor", [0, 0.3])
@pytest.mark.parametrize("mobility", [None, "1 + x^2/2 + y*z/4", MATRIX])
@pytest.mark.parametrize(
    "phi", [["rho_s*y*z", "sin(x*z)", "rho_s^2*(x + z)"], lambda p, rho_s: rho_s * p[::-1] ** 2]
)
def test_omega_is_the_curl_of_the_flux(phi, mobility, floor):
    physics = Physics.of(
        Case(
            domain={"shape": "ball", "radius": 2},
            process={"potential": "x^2 + y*z/2 + z^4", "diffusion": 0.8, "mobility": mobility},
            control={"alpha": "x*y + z^3", "phi": phi},
        )
    )
    norm, u = Norm(Stationary(physics.process, 0.0, 0.4, 0.2), floor), np.array([0.7, -1.3])
    h = Formula.parse("1 + x*z + cos(y - z)", dimension=3)

    def read(what, at):
        return what(
            FluxTerms(physics.inputs, norm, at), Jet(h(at), h.gradient(at), h.hessian(at)), u
        )

    steps = 1e-4 * np.eye(3)
    slopes = [read(FluxTerms.flux, POINTS + d) - read(FluxTerms.flux, POINTS - d) for d in steps]
    curl = sum(np.cross(d, slope) for d, slope in zip(steps, slopes, strict=True)) / 2e-8
    assert pytest.approx(curl, abs=2e-5) == read(FluxTerms.rotation, POINTS).T
