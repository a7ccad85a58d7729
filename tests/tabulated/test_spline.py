"""The spline converges as a cubic one must, and makes no wells of its own."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

from fecirc.formulas import Formula
from tests.tabulated.writing import lattice, problem_of, write


@pytest.mark.parametrize("periodic", [[], ["x"], ["x", "y"]])
@pytest.mark.parametrize("unevenness", [0, 0.3])
def test_orders_of_convergence(tmp_path, periodic, unevenness):
    exact, points = Formula.parse("exp(sin(x)) * cos(y + 1)"), lattice(0, 2 * np.pi)
    errors = []
    for count in (41, 81):
        nodes = np.linspace(0, 2 * np.pi, count)
        nodes += unevenness * np.sin(nodes)
        table = write(tmp_path / "t", lambda *p: exact(np.stack(p, axis=-1)), nodes, nodes)
        spline = problem_of(table, domain={"periodic": periodic}).process.potential
        methods = ("__call__", "gradient", "hessian")
        errors += [
            [np.abs(getattr(spline, m)(points) - getattr(exact, m)(points)).max() for m in methods]
        ]
    assert (np.log2(np.divide(*errors)) > [3.7, 2.7, 1.7]).all()
    assert errors[1][0] < 2e-5


def test_noise_is_not_taken_for_steps(tmp_path):
    nodes, points = np.linspace(-1, 1, 41), lattice(-1, 1)
    values = 20 * (nodes[:, None] ** 2 + nodes**2) + np.random.default_rng(1).normal(
        0, 0.2, (41, 41)
    )
    np.savez(tmp_path / "t.npz", x=nodes, y=nodes, values=values)
    spline = problem_of({"file": tmp_path / "t.npz"}).process.potential
    expected = RectBivariateSpline(nodes, nodes, values).ev(points[..., 0], points[..., 1])
    assert np.abs(spline(points) - expected).max() < 1e-10


OUTSIDE = {
    "inf": lambda r: np.inf,
    "nan": lambda r: np.nan,
    "step": lambda r: 30,
    "marker": lambda r: 1e30,
    "steep wall": lambda r: 1 + 300 * (r - 0.7),
}


@pytest.mark.parametrize("name", OUTSIDE)
def test_no_false_wells(tmp_path, name):
    def bowl(x, y):
        r = np.hypot(x, y)
        return np.where(r < 0.7, 2 * r * r, OUTSIDE[name](r))

    nodes, points = np.linspace(-1, 1, 31), lattice(-1, 1, 301)
    values = problem_of(write(tmp_path / "t", bowl, nodes, nodes)).process.potential(points)
    r = np.hypot(points[..., 0], points[..., 1])
    assert (values > 2 * np.minimum(r, 0.7) ** 2 - 0.1).all()
    assert np.abs(values - 2 * r * r)[r < 0.4].max() < 1e-4
    assert all(ndimage.label(values < level)[1] == 1 for level in np.arange(0.1, 5, 0.1))


def test_a_density_stays_positive(tmp_path):
    nodes = np.linspace(-1, 1, 15)
    table = write(tmp_path / "t", lambda x, y: np.exp(-30 * (x * x + y * y)), nodes, nodes)
    density = problem_of(table, initial={"density": table}).initial[0].source
    assert density(lattice(-1, 1)).min() >= 0
