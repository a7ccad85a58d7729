"""Particles that feel their own sample, through an interaction or a feedback law."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy.special import i0, i1

import fecirc
from fecirc.case import Case, Physics
from fecirc.case.tables import Particles
from fecirc.geometry import build_mesh
from fecirc.particles import Dynamics, simulate, simulation
from fecirc.particles.pair_grid import PairGrid
from fecirc.problem import Convolution, FeedbackLaw, InputLayout
from fecirc.problem.splines import SplineGrid
from tests.particles.scenes import assert_within_error

LINE = {"shape": "interval", "x": [-6, 6], "size": 1}
RING = {"shape": "interval", "x": ["-pi", "pi"], "periodic": ["x"], "size": 1}
STRIP = {"shape": "rectangle", "x": [0, 2], "y": [-1, 0.5], "periodic": ["x"], "size": 0.5}
BOX = {"shape": "box", "x": [0, 2], "y": [-1, 0.5], "z": [1, 2], "size": 1}


def on_line(domain, start, gain=None, **process):
    """The dynamics, and the law u1 = gain · mean of x, which pushes by −u1."""
    case = Case(
        domain=domain,
        process={"potential": "0", "diffusion": 0.5} | process,
        initial={"density": start},
        control={"alpha": ["x", f"-{gain or 0}*x"]},
    )
    physics = Physics.of(case)
    mesh = build_mesh(case, MPI.COMM_SELF).whole
    layout, k = InputLayout(2, circulates=False), physics.alphas[1]
    law = FeedbackLaw((k, k), layout, layout.bounds([[-np.inf, np.inf], [0, 0]], None))
    return Dynamics(mesh, physics), law if gain else None


def run(dynamics, law, horizon, count=20_000, comm=MPI.COMM_SELF):
    settings = Particles(count=count, scheme="heun")
    return simulate(dynamics, settings, np.zeros((4, 2)), horizon, comm, law=law)


@pytest.mark.parametrize(
    ("domain", "interaction", "error"),
    [(STRIP, "cos(pi*x)*exp(-y^2)", 2e-3), (BOX, "exp(-(x^2 + 2*y^2 + z^2 + x*z))", 5e-3)],
)
def test_the_grid_gives_the_sum_over_all_pairs(domain, interaction, error):
    case = Case(domain=domain, process={"potential": 0, "interaction": interaction, "diffusion": 1})
    dynamics = Dynamics(build_mesh(case, MPI.COMM_SELF).whole, Physics.of(case))
    pairs, (low, high) = PairGrid.of(dynamics), dynamics.arena.box
    points = (low + (high - low) * np.random.default_rng(0).random((300, len(low))) ** 2).T
    separations = points.T[:, None] - points.T
    exact = -dynamics.physics.process.interaction.gradient(separations).mean(axis=1).T
    found = pairs.force(pairs.masses([points[:, :100], points[:, 100:]]))(points)
    assert found == pytest.approx(exact, abs=error * np.abs(exact).max())
    assert found.sum(axis=1) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("samples", [1, 3])
def test_a_coarse_grid_does_not_blur_the_force_on_a_smooth_density(samples):
    """Under W = −cos x, 1 + cos x has the virial ∫ ρ sin x F = −1/4. Blur would take 1% of it."""
    interaction = on_line(RING, "1", interaction="-cos(x)")[0].physics.process.interaction
    grid, finest = (
        SplineGrid(np.zeros(1), np.array([2 * np.pi]), (n,), (True,), 1) for n in (24, 24 * samples)
    )
    pairs, x = (
        PairGrid(Convolution.of(interaction, grid, finest)),
        np.linspace(-np.pi, np.pi, 10**5),
    )
    points = np.interp((np.arange(2000) + 0.5) / 2000, (x + np.sin(x) + np.pi) / (2 * np.pi), x)[
        None
    ]
    force = pairs.force(pairs.masses([points]))(points)
    assert np.mean(np.sin(points) * force) == pytest.approx(-1 / 4, rel=5e-4)


def test_an_attraction_narrows_the_cloud_but_not_the_scatter_of_its_mean():
    dynamics, _ = on_line(LINE, "exp(-(x - 1)^2)", potential="x^2/4", interaction="2*x^2")
    cloud = run(dynamics, None, 2.0)
    assert_within_error(cloud, "mean", np.exp(-1))
    assert_within_error(cloud, "mean_velocity", -np.exp(-1) / 2)
    assert_within_error(cloud, "variance", 0.5 / 4.5)
    # The mean moves as one particle does without the attraction: 2.9 times the cloud's width.
    scatter = np.sqrt((1 - 0.5 * np.exp(-2)) / cloud.count)
    assert cloud.standard_errors.mean == pytest.approx([scatter], rel=0.3)
    assert not cloud.amplifies_noise


def test_steps_resolve_a_law_that_is_far_faster_than_any_particle():
    cloud = run(*on_line(LINE, "exp(-(x - 1)^2)", gain=60), 0.5, count=2000)
    scatter = np.sqrt(0.5 / 60 / cloud.count)
    assert abs(cloud.moments.mean) < 4 * scatter
    assert cloud.standard_errors.mean == pytest.approx([scatter], rel=0.3)
    assert_within_error(cloud, "variance", 1.0)


def test_noise_that_chooses_where_oscillators_gather_is_owned_up_to():
    cloud = run(on_line(RING, "1", interaction="-4*cos(x)")[0], None, 8.0, count=4000)
    order = abs(np.exp(1j * cloud.sample).mean())
    assert order == pytest.approx(i1(8 * order) / i0(8 * order), abs=0.01)
    assert order > 0.9
    assert cloud.amplifies_noise
    assert cloud.standard_errors.mean > 1


@pytest.mark.mpi
def test_the_ranks_change_no_bit(monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK", 100)
    dynamics, law = on_line(LINE, "exp(-(x - 1)^2)", gain=1, interaction="exp(-x^2)")
    for count in (90, 250):  # with the first, some ranks have no particles
        alone, shared = (run(dynamics, law, 0.2, count, c) for c in (MPI.COMM_SELF, MPI.COMM_WORLD))
        assert np.array_equal(alone.sample, shared.sample)
        assert np.array_equal(alone.flux, shared.flux, equal_nan=True)


@pytest.mark.slow
def test_oscillators_synchronise_as_the_equation_says_unless_feedback_holds_them():
    case = fecirc.load_case("kuramoto", {"control.steps": 12})
    summary = fecirc.run(case, inputs=np.zeros((12, 2))).summary
    free, held = summary["particles"], summary["feedback"]["particles"]
    assert not [warning for warning in summary["warnings"] if "particles" in warning]
    assert free["variance"] == pytest.approx(free["full"]["variance"], rel=0.05)
    assert free["variance"][0] < 0.5
    assert held["full"]["variance"] == pytest.approx([np.pi**2 / 3], rel=1e-5)
    assert held["density_distance"] < 1.5 * held["density_sampling_error"] < 0.08
