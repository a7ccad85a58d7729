"""Spectra on automatic meshes, against known values."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import jnp_zeros, jvp

import fecirc
from tests.geometry.drawing import DISK, OCC, box, case_on, meshed, polygon, written
from tests.support import reference_case, reference_values

PAPER = "2*x^2 + 3*y^2"
PAPER_SPECTRUM = -np.sort([4.0 * i + 6 * j for i in range(12) for j in range(12)])[:21]
L_SHAPE = [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]


def assert_spectrum(case, exact, rtol=1e-5):
    found = fecirc.spectrum(case, len(exact))
    np.testing.assert_allclose(found.eigenvalues, exact, rtol=rtol)
    assert found.summary["warnings"] == []
    return found


def line_rates(potential, diffusion, ends, count):
    """Rates in one dimension, by finite volumes on two grids, extrapolated."""

    def on_grid(cells):
        faces, step = np.linspace(*ends, cells + 1, retstep=True)
        inside, between = potential(faces[1:] - step / 2), potential(faces[1:-1])
        up, down = (np.exp((side - between) / diffusion) for side in (inside[:-1], inside[1:]))
        bands = np.append(up, 0) + np.append(0, down), -np.sqrt(up * down)
        rates = scipy.linalg.eigvalsh_tridiagonal(*bands, "i", (0, count - 1))
        return np.append(0, rates[1:]) * diffusion / step**2

    return (4 * on_grid(4000) - on_grid(2000)) / 3


def separable(along_x, along_y, count):
    return -np.sort(np.add.outer(along_x, along_y), axis=None)[:count]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["double-well", "mueller-brown", "l-shape"])
def test_reference_spectra(name):
    assert_spectrum(reference_case(name), reference_values(name)["eigenvalues"], rtol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("diffusion", [0.2, 0.05, 0.001])
def test_the_papers_potential_at_low_noise(diffusion):
    found = assert_spectrum(case_on(box(4), PAPER, diffusion), PAPER_SPECTRUM)
    # ρs is above exp(−40) of its peak in an ellipse.
    ellipse, mesh = np.pi * 40 * diffusion / np.sqrt(6), found.summary["mesh"]
    assert ellipse < mesh["area"] - mesh["left_out_area"] < 1.3 * ellipse
    assert "Left out" in found.summary["notes"][0]


@pytest.mark.slow
def test_every_count_of_modes_on_a_disk():
    roots = [root for n in range(12) for root in jnp_zeros(n, 4) for _ in range(1 + (n > 0))]
    exact = -(np.sort([0, *roots]) ** 2)
    for count in range(2, 31):
        assert_spectrum(case_on(DISK), exact[:count])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "function", "diffusion"),
    [
        ("(x^2 - 1)^2 + 0.3*x", lambda x: (x**2 - 1) ** 2 + 0.3 * x, 0.1),
        ("10*max(abs(x) - 1, 0)^2", lambda x: 10 * np.maximum(abs(x) - 1, 0) ** 2, 0.2),
        ("abs(x - 0.1)", lambda x: abs(x - 0.1), 0.3),
    ],
    ids=["tilted wells", "plateau", "kink"],
)
def test_separable_potentials(formula, function, diffusion):
    rates = (line_rates(f, diffusion, (-2, 2), 6) for f in (function, lambda y: y**2))
    assert_spectrum(case_on(box(2), f"{formula} + y^2", diffusion), separable(*rates, 6), 2e-5)


def test_the_mode_on_a_saddle_above_the_cutoff_is_found():
    along_x = line_rates(lambda x: (x**2 - 1) ** 2, 0.022, (-2, 2), 3)
    strip = {"shape": "rectangle", "x": [-2, 2], "y": [0, 0.05]}
    found = fecirc.spectrum(case_on(strip, "(x^2 - 1)^2", 0.022), 3)
    assert found.eigenvalues[2] == pytest.approx(-along_x[2], rel=1e-5)
    assert found.summary["mesh"]["cutoff"] > 1 / 0.022
    (warning,) = found.summary["warnings"]
    assert "too small to tell from rounding" in warning


def test_a_well_too_high_to_keep_is_reported():
    found = fecirc.spectrum(case_on(box(2), "(x^2 - 1)^2 + 0.3*x + 2*y^2", 0.001), 2)
    (warning,) = found.summary["warnings"]
    assert "may be missing" in warning
    assert "near (0.96" in warning


@pytest.mark.slow
def test_wells_that_trimming_separates_are_reported():
    found = fecirc.spectrum(case_on(box(2), "(x^2 - 1)^2 + 2*y^2", 0.001), 2)
    assert any("into 2 wells" in warning for warning in found.summary["warnings"])


@pytest.mark.slow
def test_a_ring_valley():
    # For large angular wavelengths the rate is D m² <1/r²>, to a relative O(D²).
    radii = np.linspace(0.3, 2, 20_001)
    weights = radii * np.exp(-((radii**2 - 1) ** 2) / 0.03)
    rate = 0.03 * np.sum(weights / radii**2) / np.sum(weights)
    assert_spectrum(case_on(box(2), "(x^2 + y^2 - 1)^2", 0.03), [0, -rate, -rate], rtol=3e-4)


def test_a_slope_pressed_against_a_wall():
    assert_spectrum(case_on(box(2), "x", 0.01), -0.01 * (np.pi * np.arange(6) / 4) ** 2)


@pytest.mark.slow
def test_a_potential_that_is_infinite_on_the_wall():
    # ρs ∝ x, so the modes along x are the radial ones of a disk.
    strip = {"shape": "rectangle", "x": [0, 1], "y": [0, 0.3]}
    assert_spectrum(case_on(strip, "-log(x)"), [0, *-(jnp_zeros(0, 2) ** 2)])


@pytest.mark.parametrize("degrees", [270, 355])
def test_a_sector_with_a_re_entrant_corner(tmp_path, degrees):
    script = OCC + (
        f"a = {degrees} * Pi / 180; Circle(1) = {{0, 0, 0, 1, 0, a}}; Point(3) = {{0, 0, 0}};"
        "Line(2) = {2, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"
    )
    root = brentq(lambda k: jvp(180 / degrees, k), 0.5, 2.5)
    assert_spectrum(case_on(written(tmp_path / "a.geo", script)), [0, -(root**2)])


def test_a_very_thin_domain():
    strip = {"shape": "rectangle", "x": [0, 1], "y": [0, 1e-3]}
    assert_spectrum(case_on(strip), -((np.pi * np.arange(6)) ** 2))


def test_a_polygon_of_many_sides():
    turns = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    area = 500 * np.sin(turns[1])
    rate = jnp_zeros(1, 1)[0] ** 2 * np.pi / area
    vertices = np.column_stack([np.cos(turns), np.sin(turns)])
    found = assert_spectrum(case_on(polygon(vertices)), [0, -rate, -rate])
    assert found.summary["mesh"]["cells"] < 10_000


@pytest.mark.parametrize("size", [1.0, 0.6, 0.3])
def test_a_coarse_size_gives_a_warning_and_an_honest_estimate(size):
    found = fecirc.spectrum(case_on(box(4, size=size), PAPER, 0.2), 21)
    assert "not accurate" in found.summary["warnings"][0]
    assert np.abs(found.eigenvalues - PAPER_SPECTRUM).max() <= found.errors.max()


@pytest.mark.slow
def test_refinement_stops_at_a_jump():
    assert len(meshed(DISK, "heaviside(x)").whole) < 15_000


def tilted_well(unit=1.0, origin=(0.0, 0.0), energy=1.0, constant=0.0):
    """The spectrum of one problem in other units, converted back."""
    x, y = (f"(({axis} - {shift!r})/{unit!r})" for axis, shift in zip("xy", origin, strict=True))
    potential = f"{energy!r}*(4*{x}^2 + 2*{y}^2 + {x}*{y} + {x}) + {constant!r}"
    domain = polygon(np.array([[-2, -2], [2, -1.5], [1.5, 2], [-2, 1]]) * unit + origin)
    found = fecirc.spectrum(case_on(domain, potential, 0.4 * energy), 4)
    assert found.summary["warnings"] == []
    return found.eigenvalues * unit**2 / energy


@pytest.fixture(scope="module")
def plain_well():
    return tilted_well()


@pytest.mark.slow
@settings(max_examples=5)
@given(st.floats(-1e15, 1e15))
def test_a_constant_in_the_potential_changes_nothing(plain_well, constant):
    np.testing.assert_allclose(tilted_well(constant=constant), plain_well, rtol=1e-11)


@pytest.mark.slow
@settings(max_examples=5)
@given(st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)))
def test_moving_the_domain_changes_nothing(plain_well, origin):
    np.testing.assert_allclose(tilted_well(origin=origin), plain_well, rtol=1e-6)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.floats(-9, 6), st.floats(-21, 12))
def test_units_change_nothing_but_the_units(plain_well, length, energy):
    found = tilted_well(unit=10**length, energy=10**energy)
    np.testing.assert_allclose(found, plain_well, rtol=1e-6)


def test_the_order_of_the_vertices_does_not_change_the_mesh():
    meshes = [meshed(polygon(v)).whole for v in (L_SHAPE, L_SHAPE[::-1], [*L_SHAPE, L_SHAPE[0]])]
    for mesh in meshes[1:]:
        np.testing.assert_array_equal(mesh.nodes, meshes[0].nodes)


@pytest.mark.parametrize(("degree", "second_opinions"), [(5, [4]), (2, [1, 3])])
def test_large_mesh_is_judged_a_degree_lower_where_that_suffices(
    monkeypatch, degree, second_opinions
):
    degrees, assemble = [], fecirc.fem.assemble_operator
    monkeypatch.setattr("fecirc.study.error_estimate._AMPLE_UNKNOWNS", 100)
    monkeypatch.setattr(
        "fecirc.fem.assemble_operator", lambda *given: degrees.append(given[2]) or assemble(*given)
    )
    domain = {"shape": "rectangle", "x": [0, 2], "y": [0, 1], "size": 0.2, "degree": degree}
    found = fecirc.spectrum(case_on(domain), 5)
    assert degrees == [degree, *second_opinions]
    exact = -(np.pi**2) * np.array([0, 1 / 4, 1, 1, 5 / 4])
    assert (np.abs(found.eigenvalues - exact) <= found.errors + 1e-11).all()
