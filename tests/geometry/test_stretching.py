"""Cells that are stretched to match the mobility and the axes' own scales."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j1, jnp_zeros, y1

import fecirc
from fecirc.geometry import build_mesh
from fecirc.geometry.location import locator_of
from tests.geometry.drawing import OCC, UNIT_SQUARE, box, meshed, polygon, written

TURN = np.array([[0.8, -0.6], [0.6, 0.8]])
# x = ξ @ SKEW turns the mobility 1 in ξ into one of ratio 1e4, whose axes are not x and y.
SKEW = np.diag([1, 0.01]) @ TURN


def case(domain, mobility, potential="0", **process):
    mobility = mobility.tolist() if isinstance(mobility, np.ndarray) else mobility
    process |= {"potential": potential, "mobility": mobility, "diffusion": 1}
    return fecirc.Case(domain=domain, process=process)


def assert_rates(case, rates, most_cells):
    found = fecirc.spectrum(case, len(rates) + 1)
    np.testing.assert_allclose(-found.eigenvalues[1:], rates, rtol=1e-5)
    assert not found.summary["warnings"]
    assert found.summary["mesh"]["cells"] < most_cells


@pytest.mark.mpi
def test_the_l_shape_under_a_skew_map():
    corners = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]) @ SKEW
    assert_rates(case(polygon(corners.tolist()), SKEW.T @ SKEW), [1.47562182, 3.53403137], 800)


def test_a_drawn_ellipse_that_is_a_disk_to_its_mobility(tmp_path):
    script = OCC + "Disk(1) = {0, 0, 0, 1, 0.01};"
    script += "Rotate {{0, 0, 1}, {0, 0, 0}, -Atan2(0.6, 0.8)} { Surface{1}; }"
    rates = np.array([jnp_zeros(n, 1)[0] for n in (1, 1, 2)]) ** 2
    assert_rates(case(written(tmp_path / "a.geo", script), SKEW.T @ SKEW), rates, 300)


@pytest.mark.slow
def test_a_drawing_of_two_surfaces_with_a_hole_keeps_its_rates(tmp_path):
    script = OCC + "Rectangle(1) = {0, 0, 0, 2, 1}; Rectangle(2) = {2, 0, 0, 1, 1};"
    script += "Disk(3) = {1, 0.5, 0, 0.2}; BooleanDifference{ Surface{1}; Delete; }"
    domain = written(tmp_path / "a.geo", script + "{ Surface{3}; Delete; } Coherence;")
    domain |= {"periodic": ["x"]}
    stretched, plain = (
        fecirc.spectrum(case(domain | keys, [[1, 0.2], [0.2, 0.3]]), 4)
        for keys in ({}, {"size": 0.1})
    )
    np.testing.assert_allclose(stretched.eigenvalues, plain.eigenvalues, rtol=1e-5)
    assert not stretched.summary["warnings"]


def test_a_torus_with_a_skew_mobility():
    mobility, waves = SKEW.T @ SKEW, 2 * np.pi * (np.indices((21, 21)).reshape(2, -1).T - 10)
    rates = np.sort(np.sum(waves @ mobility * waves, axis=1))[1:5]
    assert_rates(case(UNIT_SQUARE | {"periodic": ["x", "y"]}, mobility), rates, 1500)


@pytest.mark.parametrize("unit", [1e-6, 1e-10])
def test_axes_in_different_units(unit):
    domain = {"shape": "rectangle", "x": [-9 * unit, 9 * unit], "y": [-9, 9]}
    mobility = np.array([[2 * unit**2, 0.5 * unit], [0.5 * unit, 2]])
    trap = case(domain, mobility, f"((x/{unit})^2 + y^2)/2")
    assert_rates(trap, [1.5, 2.5, 3], 2500)


def test_points_are_found_in_stretched_cells():
    domain = {"shape": "ellipse", "semi_axes": [1e-9, 1]}
    mesh = build_mesh(case(domain, [[1e-18, 0], [0, 1]])).whole
    points = np.random.default_rng(0).uniform(-1.1, 1.1, (2000, 2))
    inside = locator_of(mesh).contains(points * [1e-9, 1])
    np.testing.assert_array_equal(inside, np.hypot(*points.T) < 1)


def test_a_distance_against_an_angle():
    domain = {"shape": "rectangle", "x": [0.2, 0.3], "y": [-np.pi, np.pi], "periodic": ["y"]}
    trap = case(domain, None, "8*((x - 0.25)/0.05)^2")
    assert_rates(trap, [1, 1, 4], 1200)


def test_a_mobility_that_falls_a_hundredfold_towards_a_wall():
    """For μ = y the flux of a mode is √y Z1(2√(λy)), with a Bessel function Z1."""

    def blocked(rate):
        low, high = 2 * np.sqrt(rate * np.array([0.01, 1]))
        return j1(low) * y1(high) - j1(high) * y1(low)

    domain = {"shape": "rectangle", "x": [0, 0.26], "y": [0.01, 1]}
    assert_rates(case(domain, "y"), [brentq(blocked, 2, 6), brentq(blocked, 10, 16)], 800)


def test_a_mobility_that_vanishes_on_the_wall():
    assert_rates(case(box(1), [[9, 0], [0, "1 - y^2"]]), [2, 6, 12], 3000)


def test_cells_are_small_where_motion_is_slow():
    mesh = build_mesh(case(box(1), "10^(2*x)")).whole
    x = mesh.corners[..., 0].mean(axis=1)
    assert np.median(mesh.sizes[x < -0.7]) < np.median(mesh.sizes[x > 0.3]) / 2


def test_ordinary_domains_and_given_sizes_are_not_stretched():
    notched = [(0, 0), (20, 0), (20, 1), (11, 1), (11, 0.5), (9, 0.5), (9, 1), (0, 1)]
    for built in (
        meshed(box(1), "20*x^2"),
        meshed(polygon(notched), "4*y^2"),
        build_mesh(case(box(1, size=0.5), [[1, 0], [0, 0.01]])),
    ):
        assert not built.whole.is_stretched


@pytest.mark.parametrize(
    ("mobility", "force", "message"),
    [
        ("x", None, "mobility: it is not positive at"),
        ("(x - 0.123)^2", None, r"mobility: it is not positive near \(0.123"),
        ([[1, "2*x"], ["2*x", 1]], None, "not positive definite"),
        ("1/((x - 0.1)^2 + y^2)", None, "mobility: it is not finite"),
        (None, ["1/(x - 0.123)", "0"], "force.*not finite"),
    ],
)
def test_an_unsound_mobility_or_force_is_refused(mobility, force, message):
    with pytest.raises(fecirc.InputError, match=message):
        build_mesh(case(box(1), mobility, force=force))


@pytest.mark.parametrize(
    ("mobility", "density", "is_warned"),
    [([1, 2], "2 + sign(x - y)", True), (2, "2 + sign(x - y)", False), ([1, 2], "2 + x", False)],
)
def test_a_start_that_jumps_under_a_matrix_is_warned_of(mobility, density, is_warned):
    rough = case(box(1, size=0.5), mobility).with_values({"initial.density": density})
    kinds = [warning.kind for warning in build_mesh(rough).report.warnings]
    assert kinds == ["rough_start"] * is_warned


def test_a_mobility_that_jumps_is_warned_of():
    (warning,) = build_mesh(case(box(1, size=0.5), "2 + sign(x - 0.3)")).report.warnings
    assert "process.mobility jumps near (0.3, " in str(warning)
