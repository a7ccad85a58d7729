"""Mobilities, forces and periodic axes, against exact solutions."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import stats

import fecirc
from fecirc.particles import schedule
from fecirc.particles.reliability import cloud_findings
from tests.geometry.drawing import UNIT_SQUARE, box, polygon
from tests.particles.scenes import assert_within_error, general_dynamics, run

SQUARE = UNIT_SQUARE | {"size": 0.5}
TILTED = [[1, 0.6], [0.6, 0.5]]


def test_heuns_kicks_are_of_second_order_where_the_mobility_varies():
    """For μ = 1 + x xᵀ the drift is 3x, and E[X Xᵀ] = (x xᵀ + 1/4) exp(8t) − 1/4.

    Gauss's rule over the noise and a sum over the coins give a step's mean without sampling.
    """
    mobility = [["1 + x^2", "x*y"], ["x*y", "1 + y^2"]]
    dynamics = general_dynamics(box(9, size=9), mobility=mobility)
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    draws = np.reshape(np.meshgrid(nodes, nodes, [-1, 1], [-1, 1], indexing="ij"), (4, -1))
    weights, start = np.outer(weights, weights).repeat(4), np.array([0.7, -0.4])
    points = np.tile(start[:, None], len(weights))

    def local_error(step):
        noise, coins = np.split(np.sqrt(2 * step) * draws, 2)
        first = step * dynamics.drift(points, np.zeros(2))
        kicks = dynamics.diffusivity.second_order_kicks(points, first, noise, coins, points.__add__)
        later = step * dynamics.drift(points + first + kicks, np.zeros(2))
        ends = points + (first + later) / 2 + kicks
        exact = (np.outer(start, start) + np.eye(2) / 4) * np.exp(8 * step) - np.eye(2) / 4
        return np.abs(ends * weights @ ends.T / weights.sum() - exact).max()

    assert local_error(0.01) < 1e-4
    assert local_error(0.01) / local_error(0.005) == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("scheme", ["euler", "heun"])
def test_a_varying_mobility_keeps_the_barometric_law(scheme):
    mobility = [["0.5 + y", "0.3 + 0.3*x*y"], ["0.3 + 0.3*x*y", "0.4 + y^2"]]
    dynamics = general_dynamics(SQUARE, potential="2*y", mobility=mobility)
    cloud = run(dynamics, [0, 0], 0.4, 4, 6000, scheme=scheme)
    law = stats.truncexpon(2, scale=1 / 2)
    assert_within_error(cloud, "mean", [0.5, law.mean()])
    assert_within_error(cloud, "variance", [1 / 12, law.var()])
    assert_within_error(cloud, "mean_velocity", 0)
    assert_within_error(cloud, "angular_momentum", 0)
    assert cloud.outside == 0


def test_a_wall_reflects_along_the_mobility_times_its_normal():
    arena = general_dynamics(SQUARE, mobility=TILTED).arena
    ends, _ = arena.move(np.array([[0.5], [0.1]]), np.array([[0.0], [-0.2]]))
    assert ends.ravel() == pytest.approx([0.5 + 0.2 * 0.6 / 0.5, 0.1])


@pytest.mark.mpi
def test_a_tilted_washboard_has_stratonovichs_velocity():
    channel = {"shape": "rectangle", "x": [0, "2*pi"], "y": [0, 2], "periodic": ["x"], "size": 1}
    dynamics = general_dynamics(channel, "1", potential="-cos(x)", force=[0.5, 0])
    cloud = run(dynamics, [0, 0], 5, 10, 20_000, MPI.COMM_WORLD, scheme="heun")
    assert_within_error(cloud, "mean_velocity", [0.3384547220, 0])
    assert_within_error(cloud, "angular_momentum", -0.3384547220)
    assert cloud.standard_errors.mean_velocity[0] < 0.006
    assert cloud.counts.sum() == 20_000
    # The flux is the same through every cross-section, and so through the cells at the seam.
    assert 2 * cloud.flux[..., [0, -1], 0].mean() == pytest.approx(0.33845 / 2 / np.pi, abs=0.04)


def test_a_gaussian_wraps_and_its_flux_counts_across_the_seam():
    """For ρ(x) and a constant μ, ∫ x Jy = −D μxy ∫ x ρ′ = D μxy (1 − ρ(0))."""
    start = [{"mean": [2, 0.5], "covariance": [0.02, 100]}]
    dynamics = general_dynamics(SQUARE | {"periodic": ["x", "y"]}, start, mobility=TILTED)
    cloud = run(dynamics, [0, 0], 0.005, 20, 40_000, scheme="heun")
    assert_within_error(cloud, "mean", 0.5)
    assert_within_error(cloud, "angular_momentum", 0.6 * (1 - stats.norm.pdf(0, 0, np.sqrt(0.03))))
    assert cloud.standard_errors.angular_momentum < 0.15


@pytest.mark.slow
def test_slanted_seams_let_a_drift_through():
    domain = polygon([[0, 0], [2, 0], [3, 1], [1, 1]], periodic=["x"], size=0.5)
    dynamics = general_dynamics(domain, "1", force=[3, 0], diffusion=0.1)
    cloud = run(dynamics, [0, 0], 1, 1, 4000, scheme="heun")
    assert cloud.outside == 0
    assert cloud.areas.sum() == pytest.approx(2, rel=0.01)
    assert_within_error(cloud, "mean", [1.5, 0.5])
    assert_within_error(cloud, "variance", [5 / 12, 1 / 12])
    assert cloud.moments.mean_velocity[0] == pytest.approx(3)


def test_each_axis_may_have_its_own_unit():
    def cloud_in(unit):
        domain = {"shape": "rectangle", "x": [0, unit], "y": [0, 1], "size": 0.5}
        start = [{"mean": [0.3 * unit, 0.5], "covariance": [0.01 * unit**2, 0.01]}]
        mobility = [[f"{unit**2} * (1 + y)", 0], [0, 1]]
        potential = f"3*(x/{unit})^2 + y"
        dynamics = general_dynamics(domain, start, potential=potential, mobility=mobility)
        return run(dynamics, [0, 0], 0.1, 2, 1000, scheme="heun")

    plain, other = cloud_in(1), cloud_in(0.02)
    assert other.schedule.substeps == pytest.approx(plain.schedule.substeps, abs=1)
    assert other.grid.shape == plain.grid.shape
    assert_within_error(other, "variance", plain.moments.variance * [0.02**2, 1])


@pytest.mark.slow
def test_more_particles_take_shorter_steps_and_a_limit_on_them_is_reported(monkeypatch):
    start = [{"mean": [0, 0], "covariance": [1, 1]}]
    dynamics = general_dynamics(box(6, size=3), start, potential="(x^2 + y^2)/2", mobility=2)

    def kinds_and_cloud():
        cloud = run(dynamics, [0, 0], 1.5, 25, 30_000, scheme="euler")
        return {finding.kind for finding in cloud_findings(cloud, "euler")}, cloud

    kinds, cloud = kinds_and_cloud()
    assert "particles_biased" not in kinds
    assert_within_error(cloud, "variance", 1)
    monkeypatch.setattr(schedule, "_MOST_STEPS", 25)
    kinds, cloud = kinds_and_cloud()
    assert "particles_biased" in kinds
    assert_within_error(cloud, "variance", 1 + cloud.schedule.step_error)
    assert cloud.schedule.step_error > 0.05


@pytest.mark.slow
@pytest.mark.mpi
def test_a_gyrator_at_rest_runs_without_a_warning():
    case = fecirc.Case(
        domain={"shape": "rectangle", "x": [-6, 6], "y": [-4, 4], "tolerance": 1e-3},
        process={
            "potential": "0",
            "force": ["-(x + 0.5*y)", "-4*(y + 0.5*x)"],
            "mobility": [[1, 0], [0, 0.25]],
            "diffusion": 1,
        },
        initial={"density": "rho_s"},
        control={"alpha": "x", "phi": "0", "horizon": 3},
        reduction={"modes": 3},
        particles={"count": 20_000},
    )
    summary = fecirc.run(case, inputs=np.zeros((5, 2))).summary
    found = summary["particles"]
    assert (found["scheme"], summary["warnings"]) == ("heun", [])
    exact = {"variance": [29 / 24, 11 / 24], "mean_velocity": [0, 0], "angular_momentum": -0.375}
    for name, value in exact.items():
        assert found["full"][name] == pytest.approx(value, abs=1e-3)
        errors = np.abs(np.subtract(found[name], value))
        assert np.all(errors < 4 * np.array(found["standard_error"][name]))
