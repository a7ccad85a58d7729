"""The figures of limits.md."""

import re

import gmsh
import numpy as np
import pytest

import fecirc
from tests.accuracy.truth import disk_spectrum
from tests.support import small_case

GAUSSIAN = {"mean": [0, 0], "covariance": [1, 1]}


def polygon(corners):
    angles = 2 * np.pi * np.arange(corners) / corners
    return {"shape": "polygon", "vertices": np.c_[np.cos(angles), np.sin(angles)].tolist()}


def slowest_rate_on_a_finished_disk(folder, order):
    """Its relative error, its relative estimate, and the warnings, with cells of size 0.1."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.1)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(folder / "disk.msh"))
    finally:
        gmsh.finalize()
    process = {"potential": 0, "diffusion": 1}
    found = fecirc.spectrum(fecirc.Case(domain={"file": folder / "disk.msh"}, process=process), 2)
    rate = -disk_spectrum(2)[1].real
    error = abs(found.eigenvalues[1] + rate)
    return error / rate, found.errors[1] / rate, found.summary["warnings"]


@pytest.mark.slow
def test_straight_cells_err_far_beyond_the_estimate_and_a_warning_gives_the_size(tmp_path):
    error, estimate, (warning,) = slowest_rate_on_a_finished_disk(tmp_path, 1)
    assert error == pytest.approx(2e-3, rel=0.25)
    assert 1e-6 / 3 < estimate < 3e-6
    sizes = [float(number) for number in re.findall(r"\de-\d+", warning)]
    assert pytest.approx(error, rel=0.25) in sizes


@pytest.mark.slow
def test_cells_of_order_two_err_little_but_beyond_the_estimate(tmp_path):
    error, estimate, warnings = slowest_rate_on_a_finished_disk(tmp_path, 2)
    assert 1e-7 < error < 4e-7
    assert estimate < error
    assert warnings == []


@pytest.mark.parametrize(
    ("key", "limit", "value_at"),
    [
        ("domain.degree", 8, int),
        ("domain.cutoff", 250, int),
        ("control.steps", 10**6, int),
        ("reduction.modes", 2000, int),
        ("reduction.max_modes", 2000, int),
        ("optimiser.max_iterations", 10**5, int),
        ("particles.count", 10**9, int),
        ("particles.seed", 2**63 - 1, int),
        ("control.alpha", 20, lambda n: ["x"] * n),
        ("initial.gaussians", 1000, lambda n: [GAUSSIAN] * n),
        ("domain", 20_000, polygon),
        ("process.potential", 20_000, lambda n: f"x +{' ' * (n - 4)}y"),
        ("process.potential", 30, lambda n: "(" * (n - 1) + "x" + ")" * (n - 1)),
        ("process.potential", 40, lambda n: "*".join("x" * n)),
        ("process.potential", 1000, lambda n: f"x^{n}"),
        ("process.potential", 1000, lambda n: f"x^-{n}"),
    ],
)
def test_a_stated_limit_is_admitted_and_one_more_is_refused(key, limit, value_at):
    paper = fecirc.load_case("paper")
    paper.with_values({key: value_at(limit)})
    with pytest.raises(fecirc.InputError, match=key):
        paper.with_values({key: value_at(limit + 1)})


@pytest.mark.parametrize(
    ("left", "length", "width"),
    [(0, 1.01e-30, 1e-30), (0, 0.99e30, 0.9e30), (1e9 - 1, 1, 0.9), (0, 1e5, 1)],
)
def test_the_most_extreme_rectangles_have_their_slowest_rate(left, length, width):
    corners = [[left, 0], [left + length, 0], [left + length, width], [left, width]]
    process = {"potential": 0, "diffusion": length**2}
    case = fecirc.Case(domain={"shape": "polygon", "vertices": corners}, process=process)
    assert fecirc.spectrum(case, 2).eigenvalues[1] == pytest.approx(-(np.pi**2), rel=1e-5)


@pytest.mark.slow
def test_the_most_steps_give_the_cost_of_a_thousand():
    coarse = {"domain.size": 1.5, "domain.degree": 2, "reduction.modes": 3}
    cases = (small_case(coarse | {"control.steps": steps}) for steps in (10**3, 10**6))
    few, most = (fecirc.run(case, inputs=[[0, 1]], checks=False).summary["cost"] for case in cases)
    assert most == pytest.approx(few, rel=1e-5)
