"""The folder and the figures of an interval."""

from mpi4py import MPI

import numpy as np
import pytest
import pyvista

import fecirc
from fecirc.cli.printing import run_text
from fecirc.results.figures.line import flow, particles, steady
from fecirc.results.saved import read_result
from tests.results.cases import draw_all, report_text

pytestmark = pytest.mark.slow

D, RATE, START, PUSH = 0.5, 2.0, 0.6, -0.4
# ρs falls to exp(−32), so the walls are not felt.
TRAP = fecirc.Case(
    domain={"shape": "interval", "x": [-4, 4]},
    process={"potential": "x^2", "diffusion": D},
    initial={"gaussians": [{"mean": [START], "covariance": [D / RATE]}]},
    control={"alpha": "x", "horizon": 1, "steps": 8},
    cost={"Q1": 20, "R1": 1, "Qf": 10},
    reduction={"modes": 6},
    particles={"count": 4000},
)


def exact_flow(x, time):
    """ρ and J. The drift is linear, so the bell only moves."""
    mean = (START + PUSH / RATE) * np.exp(-RATE * time) - PUSH / RATE
    rho = np.sqrt(RATE / (2 * np.pi * D)) * np.exp(-RATE * (x - mean) ** 2 / (2 * D))
    return rho, -rho * (RATE * mean + PUSH)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    result = fecirc.run(TRAP, MPI.COMM_SELF, inputs=np.full((8, 1), PUSH))
    return result.save(tmp_path_factory.mktemp("line"), figures=False)


@pytest.fixture(scope="module")
def saved(folder):
    return read_result(folder)


def test_nothing_in_the_folder_rotates(folder, saved, tmp_path):
    headers = [(folder / name).read_text().split()[0] for name in ("controls.csv", "errors.csv")]
    assert headers == ["t,u1", "t,e_rho_given,e_rho_trivial,e_rho_uncontrolled"]
    assert pyvista.read(folder / "fields/steady.vtu").array_names == ["rho_s", "alpha", "V"]
    assert pyvista.read(folder / "fields/flow-003.vtu").array_names == ["rho", "J"]
    assert sorted(saved.outline.points[:, 0]) == [-4, 4]
    page = report_text(saved, tmp_path)
    printed = run_text(saved.summary)
    assert "final density error" in page
    assert "4,000 particles" in printed
    for text in (page, printed, (folder / "summary.json").read_text()):
        assert not any(word in text for word in ("omega", "φ", "ω", "angular", "tirring"))
    assert list(saved.errors) == ["given", "uncontrolled"]
    assert all("uncontrolled" in text and "trivial" not in text for text in (page, printed))


def test_the_snapshots_are_curves_of_a_moving_bell(saved):
    left, right = flow.snapshots(saved).axes
    curves = [line for line in left.lines if line.get_label().startswith("$t = ")]
    assert len(curves) >= 5
    for density, flux in zip(curves, right.lines[-len(curves) :], strict=True):
        x, time = density.get_xdata(), float(density.get_label().strip("$t= "))
        assert (np.diff(x) > 0).all()
        expected = exact_flow(x, time)
        np.testing.assert_allclose([density.get_ydata(), flux.get_ydata()], expected, atol=3e-3)


def test_the_map_has_x_across_and_t_upwards(saved):
    (image,) = flow.history(saved).axes[0].images
    (left, right, start, end), rho = image.get_extent(), image.get_array()
    shares = (np.arange(len(rho)) + 0.5) / len(rho)
    expected, _ = exact_flow(left + shares * (right - left), shares[:, None] * end)
    assert (start, end, image.origin) == (0, 1, "lower")
    np.testing.assert_allclose(rho, expected, atol=0.01)


def test_the_histogram_follows_the_bell(saved):
    bars = particles.density_and_flux(saved).axes[0].patches
    x, heights = np.nan_to_num([(bar.get_center()[0], bar.get_height()) for bar in bars]).T
    assert np.abs(heights - exact_flow(x, 1)[0]).sum() * bars[0].get_width() < 0.1


def test_the_potential_is_drawn_and_so_is_every_other_figure(saved):
    x, potential = steady.stationary_density(saved).axes[0].lines[-1].get_data()
    np.testing.assert_allclose(potential, x**2, atol=1e-12)
    fields = {"rho_s", "shapes", "modes", "particles", "history", "flow"}
    assert draw_all(saved) == {"inputs", "errors", "spectra", *fields}
