"""Simulations against exact solutions."""

import tracemalloc
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scipy import linalg, special, stats

from fecirc.case.tables import Particles
from fecirc.errors import ComputationError, InputError
from fecirc.geometry.mesh_field import MeshField
from fecirc.particles import Dynamics, Wall, schedule, simulate, simulation
from fecirc.particles.coupling import Coupling
from fecirc.particles.initial import InitialDensity
from fecirc.particles.reliability import cloud_findings
from tests.particles.scenes import assert_within_error, dynamics_of, mesh_of, moved, run
from tests.support import reference_case


def cloud_warnings(cloud):
    return [
        str(finding) for finding in cloud_findings(cloud, "euler") if finding.level == "warning"
    ]


def bell(mean, variance):
    return [{"mean": mean, "covariance": [variance, variance]}]


def test_the_noise_is_normal_and_independent():
    noise = dynamics_of("square", diffusion=3).noise(np.random.default_rng(0), 400_001, 1.5) / 3
    for values in (*noise, (noise[0] + noise[1]) / np.sqrt(2), np.diff(noise[0])[::2] / np.sqrt(2)):
        assert stats.kstest(values, "norm").pvalue > 1e-3
    assert np.mean(noise**4) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("scheme", ["euler", "heun"])
def test_a_linear_drift_gives_the_exact_moments_of_each_scheme(scheme):
    dynamics = dynamics_of("box", "2*x^2 + 3*y^2", 1, bell([1, -0.5], 0.1), ["x", "y"], "rho_s")
    cloud = run(dynamics, [1.5, -2, 1.2], 0.3, 25, 100_000, scheme=scheme)
    assert (cloud.schedule.substeps == 1).all()

    rates, force, step = np.array([[-4, 7.2], [-4.8, -6]]), np.array([-1.5, 2]), 0.012
    gain = np.eye(2) + (scheme == "heun") * step / 2 * rates
    growth = np.eye(2) + step * gain @ rates
    mean, covariance = np.array([1, -0.5]), 0.1 * np.eye(2)
    for _ in range(25):
        mean = growth @ mean + step * gain @ force
        covariance = growth @ covariance @ growth.T + 2 * step * gain @ gain.T
    assert_within_error(cloud, "mean", mean)
    assert_within_error(cloud, "variance", np.diag(covariance))
    turning = (covariance + np.outer(mean, mean)) @ rates.T + np.outer(mean, force)
    assert_within_error(cloud, "angular_momentum", turning[0, 1] - turning[1, 0])
    assert cloud.standard_errors.variance == pytest.approx(
        np.diag(covariance) * np.sqrt(2e-5), rel=0.03
    )


def test_a_shape_that_pushes_into_the_wall_gives_the_barometric_law_and_no_turning():
    # Without the wall's term the angular momentum would be −u1 ⟨y⟩ = 1.5.
    cloud = run(dynamics_of("square", diffusion=0.5), [3, 0], 1, 200, 30_000)
    law = stats.truncexpon(6, scale=1 / 6)
    assert_within_error(cloud, "mean", [law.mean(), 0.5], step_error=0.01)
    assert_within_error(cloud, "variance", [law.var(), 1 / 12], step_error=0.01)
    assert_within_error(cloud, "angular_momentum", 0)
    assert cloud.standard_errors.angular_momentum < 0.03


def test_heuns_scheme_keeps_the_barometric_law_within_a_step_of_the_wall():
    """The simpler rebound leaves this layer 10% too dense."""
    dynamics = dynamics_of("square", diffusion=0.5, start="exp(-6*x)")
    random = np.random.default_rng(0)
    points = InitialDensity(dynamics).draw(random, 100_000)
    for _ in range(30):
        points = (
            Coupling(dynamics).step([points], [random], np.array([3, 0]), 0.01, "heun")[0].points
        )
    exact = stats.truncexpon(6, scale=1 / 6).cdf(0.02)
    assert np.mean(points[0] < 0.02) == pytest.approx(exact, rel=0.05)


def test_heuns_scheme_has_the_torque_of_a_wall_that_an_eddy_runs_along():
    """With the push placed at the start of a step, it is 0.5% too small, which shows."""
    dynamics = dynamics_of("disk", diffusion=0.2, phi="rho_s * (1 - x^2 - y^2)")
    cloud = run(dynamics, [0, 1.5], 0.04, 2, 600_000, scheme="heun")
    assert_within_error(cloud, "angular_momentum", -1.5)


def test_a_long_step_against_a_wall_is_split():
    cloud = run(dynamics_of("square", diffusion=0.1, start="exp(-40*x)"), [4, 0], 0.1, 1, 10_000)
    assert_within_error(cloud, "mean", [1 / 40, 0.5], step_error=0.04)


@pytest.mark.slow
def test_a_rigid_eddy_in_a_disk_has_its_flux_and_a_flat_density_up_to_the_wall():
    dynamics = dynamics_of("disk", diffusion=0.2, phi="rho_s * (1 - x^2 - y^2)")
    cloud = run(dynamics, [0, 1.5], 0.5, 50, 300_000, scheme="heun")
    assert cloud.outside == 0
    assert cloud.counts.sum() == 300_000
    assert_within_error(cloud, "angular_momentum", -1.5, step_error=0.01)
    inside = cloud.areas > 0
    assert np.array_equal(np.isnan(cloud.density), ~inside)
    assert np.isnan(cloud.flux[0, 0]).all()
    assert cloud.density[inside] == pytest.approx(1 / np.pi, rel=0.03)

    x, y = np.meshgrid(*cloud.grid.centres.values())
    core = np.hypot(x, y) < 0.85
    errors = (cloud.flux - 3 / np.pi * np.stack([y, -x], axis=-1))[core]
    assert errors.std() < 0.15
    assert errors.std() == pytest.approx(np.sqrt(np.mean(cloud.flux_error[core] ** 2)), rel=0.12)


def test_the_flux_of_a_spreading_cloud_is_diffusive():
    cloud = run(dynamics_of("box", start=bell([0, 0], 0.1)), [0, 0], 0.1, 10, 100_000)
    points = np.stack(np.meshgrid(*cloud.grid.centres.values()), axis=-1)
    exact = stats.multivariate_normal([0, 0], 0.3).pdf(points)[..., None] * points / 0.3
    assert np.sum(cloud.flux * exact) / np.sum(exact**2) == pytest.approx(1, abs=0.06)


def test_the_mixture_finds_two_bells_of_which_one_is_cut_by_the_wall():
    start = [*bell([0, 0.3], 0.01), *bell([0.6, 0.6], 0.01)]
    cloud = run(dynamics_of("square", start=start), [0, 0], 1e-9, 1, 100_000)
    points = cloud.grid.lattice()
    first, second = (stats.multivariate_normal(part["mean"], 0.01).pdf(points) for part in start)
    exact = (first / special.ndtr(3) + second / 2).mean(axis=-1)
    assert linalg.norm(cloud.density - exact) < 0.02 * linalg.norm(exact)


def test_a_stiff_potential_takes_substeps_and_keeps_its_equilibrium():
    process = reference_case("mueller-brown").process
    mesh = moved(mesh_of("square"), [3, 2.7], [-1.8, -0.5])
    dynamics = dynamics_of("square", process.potential, process.diffusion, "rho_s", mesh=mesh)
    cloud = run(dynamics, [0, 0], 0.01, 2, 10_000, scheme="heun")
    assert cloud.schedule.substeps.min() > 30
    points = np.random.default_rng(0).uniform([-1.8, -0.5], [1.2, 2.2], (2_000_000, 2))
    weights = dynamics.stationary.density(points)
    assert_within_error(cloud, "mean", np.average(points, axis=0, weights=weights))
    assert_within_error(cloud, "variance", np.diag(np.cov(points.T, aweights=weights)), 0.02)
    assert not cloud_warnings(cloud)


def test_substeps_begin_when_the_particles_reach_the_stiff_part():
    dynamics = dynamics_of("box", "-5*exp(-50*x^2) + 2*x^2 + y^2", 0.01, bell([2, 0], 1e-4))
    cloud = run(dynamics, [0, 0], 0.8, 40, 2000, scheme="heun")
    assert cloud.schedule.substeps[0] == 1
    assert_within_error(cloud, "variance", [0.01 / 504, 0.005 - 0.0049 * np.exp(-3.2)], 0.02)


def test_a_step_that_stays_too_long_is_reported(monkeypatch):
    monkeypatch.setattr(schedule, "MOST_SUBSTEPS", 4)
    cloud = run(dynamics_of("box", "100*x^2"), [0, 0], 0.1, 1, 100)
    assert cloud.outside == 0
    assert "Raise control.steps" in cloud_warnings(cloud)[0]


def test_escapes_are_counted(monkeypatch):
    monkeypatch.setattr(Wall, "move", lambda self, points, moves, *_: (points + moves, 0))
    cloud = run(dynamics_of("ring"), [0, 0], 0.01, 1, 5000)
    radii = np.hypot(*cloud.sample.T)
    assert cloud.outside == np.sum((radii < 0.6) | (radii > 1.6)) > 100
    assert "ended outside" in cloud_warnings(cloud)[0]


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1, 1e5)])
def test_units_and_origin_do_not_matter(scale, shift):
    def cloud_in(scale, shift):
        x, y = (f"(({name} - {shift})/{scale})" for name in "xy")
        potential, phi = f"{scale**2} * ({x}^2 + {y})", f"{scale**2} * rho_s * (1 - {x}^2 - {y}^2)"
        start, mesh = bell([shift, shift], 0.1 * scale**2), moved(mesh_of("disk"), scale, shift)
        dynamics = dynamics_of("disk", potential, scale**2, start, f"{scale**2} * {x}", phi, mesh)
        return run(dynamics, [1, 1], 0.2, 4, 3000)

    plain, other = cloud_in(1, 0), cloud_in(scale, shift)
    assert other.outside == 0
    assert np.array_equal(other.schedule.substeps, plain.schedule.substeps)
    assert (other.sample - shift) / scale == pytest.approx(plain.sample, abs=1e-5)
    assert other.moments.variance / scale**2 == pytest.approx(plain.moments.variance, rel=1e-6)
    assert other.flux * scale == pytest.approx(plain.flux, abs=1e-3, nan_ok=True)


def test_a_finite_element_shape_acts_like_its_formula():
    formula = dynamics_of("slit", alpha="2*x - y")
    field = MeshField(formula.mesh, 1, formula.mesh.nodes[:, :3] @ [2, -1])
    element = Dynamics(formula.mesh, replace(formula.physics, alphas=(field,)))
    first, second = (run(dynamics, [1, 0], 0.02, 4, 2000) for dynamics in (formula, element))
    assert second.sample == pytest.approx(first.sample, abs=1e-9)


def test_a_stream_function_is_divided_by_rho_s():
    dynamics = dynamics_of("square", "x", phi="y")
    points = np.array([[0.2, 0.9], [0.5, 0.1]])
    exact = -1 - 2 * np.exp(points[0]) * (1 - np.exp(-1))
    assert dynamics.drift(points, np.array([0, 2]))[0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.mpi
@pytest.mark.parametrize("count", [7, 1300])
def test_the_seed_alone_fixes_the_result(count, monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK", 200)
    monkeypatch.setattr(simulation, "_KEPT_BLOCKS", 3)
    dynamics = dynamics_of("ring", "x*y", phi="rho_s * (x^2 + y^2)")
    alone, shared, other = (
        run(dynamics, [1, 1], 0.05, 5, count, comm, seed=seed)
        for comm, seed in [(MPI.COMM_SELF, 4), (MPI.COMM_WORLD, 4), (MPI.COMM_WORLD, 5)]
    )
    assert shared.count == count
    for name in ("sample", "counts", "density", "flux", "flux_error"):
        assert np.array_equal(getattr(shared, name), getattr(alone, name), equal_nan=True)
    for name in ("mean", "variance", "angular_momentum"):
        assert np.array_equal(getattr(shared.moments, name), getattr(alone.moments, name))
        assert np.all(getattr(other.moments, name) != getattr(alone.moments, name))


def test_memory_grows_with_neither_steps_nor_count(monkeypatch):
    monkeypatch.setattr(simulation, "_KEPT_BLOCKS", 2)
    monkeypatch.setattr(simulation, "describe_cloud", lambda *arguments: None)
    dynamics = dynamics_of("box", start=bell([0, 0], 0.1))

    def peak(steps, count):
        tracemalloc.start()
        run(dynamics, [0, 0], 0.01, steps, count)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1, 10)
    base = peak(2, 50_000)
    assert peak(40, 50_000) < 1.1 * base
    assert peak(2, 500_000) < 1.3 * base


@pytest.mark.mpi
def test_a_drift_that_is_not_finite_stops_every_rank():
    dynamics = dynamics_of("square", alpha="sqrt(x - 0.5)")
    with pytest.raises(ComputationError, match="drift is not finite"):
        run(dynamics, [1, 0], 1, 1, 10, MPI.COMM_WORLD)


@pytest.mark.parametrize(
    ("inputs", "horizon"), [([[1, 2, 3]], 1), ([1, 2], 1), ([[np.nan, 0]], 1), ([[0, 0]], 0)]
)
def test_unusable_arguments_are_refused(inputs, horizon):
    with pytest.raises(InputError, match=r"^(inputs|horizon):"):
        simulate(dynamics_of("square"), Particles(count=1), inputs, horizon, MPI.COMM_SELF)


@pytest.mark.slow
def test_an_eddy_shows_in_a_stiff_well_far_from_the_origin():
    """∫ x × J = −2 u2 ∫ φ = −2. One step's drift would leave it a standard error of 2.1."""
    well = "500*((x - 3)^2 + (y - 3)^2)"
    dynamics = dynamics_of("box", well, 1, bell([3, 3], 0.001), phi="rho_s")
    cloud = run(dynamics, [0, 1], 0.5, 20, 4000)
    assert_within_error(cloud, "angular_momentum", -2, step_error=0.1)
    assert cloud.standard_errors.angular_momentum < 0.3
