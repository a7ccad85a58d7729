"""Particles on a line and in space, against exact solutions."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from fecirc.case import Case, Physics
from fecirc.geometry import MeshField, build_mesh
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.location import Locator
from fecirc.particles import Dynamics, Wall, compare, surface
from fecirc.particles.initial import InitialDensity
from fecirc.particles.reliability import cloud_findings, comparison_warnings
from tests.particles.scenes import assert_within_error, run
from tests.particles.test_wall import uniform_points

BALL = {"shape": "ball", "radius": 1, "size": 0.6}
CUBE = {"shape": "box", "x": [0, 1], "y": [0, 1], "z": [0, 1], "size": 1}
SOLIDS = {
    "drilled": "Box(1) = {0, 0, 0, 1, 1, 0.5}; Cylinder(2) = {0.5, 0.5, -1, 0, 0, 3, 0.25};",
    # A wedge with a sharp edge, and a slit that a step could jump.
    "slit": "Wedge(1) = {0, 0, 0, 2, 0.5, 1}; Box(2) = {0.5, -1, 0.3, 0.002, 3, 1};",
}
CUT = "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"


def dynamics_in(domain, start="1", phi=("0", "0", "0"), mesh=None, **process):
    circulation = {} if domain.get("shape") == "interval" else {"phi": list(phi)}
    case = Case(
        domain=domain,
        process={"potential": "0", "diffusion": 1} | process,
        initial={"density" if isinstance(start, str) else "gaussians": start},
        control={"alpha": "x", **circulation},
    )
    return Dynamics(mesh or build_mesh(case, MPI.COMM_SELF).whole, Physics.of(case))


def in_ball(start="1", **options):
    return dynamics_in(BALL, start, mesh=walled("ball")[0], **options)


def wide_box(half):
    return {"shape": "box", "size": 2 * half} | {axis: [-half, half] for axis in "xyz"}


@cache
def walled(name):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "solid.geo"
        path.write_text(f'SetFactory("OpenCASCADE");\n{SOLIDS.get(name)}\n{CUT}\n')
        domain = {"ball": BALL, "cube": CUBE}.get(name, {"file": str(path), "size": 0.5})
        mesh = dynamics_in(domain).mesh
    return mesh, Wall(mesh)


def test_a_cube_folds_a_path_of_many_bounces():
    random = np.random.default_rng(0)
    points, moves = random.random((3, 1000)), 4 * random.standard_normal((3, 1000))
    # Straight into a corner, into an edge, and at the middle of a face.
    points[:, :3], moves[:, :3] = 0.5, 0.75 * np.tri(3)[::-1].T
    ends, undone = walled("cube")[1].move(points, moves)
    assert undone == 0
    assert np.abs(ends - np.abs((points + moves + 1) % 2 - 1)).max() < 1e-7


def test_a_path_does_not_jump_a_slit_or_a_hole():
    start, move = np.array([[[0.4], [0.1], [0.6]], [[0.3], [0], [0.1]]])
    assert walled("slit")[1].move(start, move)[0].ravel() == pytest.approx([0.3, 0.1, 0.7])
    start, move = np.array([[[0.1], [0.5], [0.2]], [[0.8], [0], [0.1]]])
    ends, _ = walled("drilled")[1].move(start, move / 4)
    assert ends.ravel() == pytest.approx([0.2, 0.5, 0.225], abs=0.005)
    assert walled("drilled")[1].move(start, move)[0][0] < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ball", "drilled", "slit"])
def test_the_facets_lie_inside_the_curved_cells_and_nearly_fill_them(name):
    (mesh, wall), random = walled(name), np.random.default_rng(1)
    assert np.abs(wall.facets.vectors.sum(axis=0)).max() < 1e-12
    assert -1e-12 < 1 - wall.facets.volume / mesh.volumes.sum() < 1.5e-3
    on_wall = Boundary.of(mesh).at(random.dirichlet([1, 1, 1], 40)).reshape(-1, 3)
    points = on_wall + random.normal(0, 1e-3, on_wall.shape)
    ours, theirs = wall.contains(points.T), Locator(mesh).contains(points)
    assert not (ours & ~theirs).any()
    assert ours.sum() > 0.65 * theirs.sum()


@pytest.mark.parametrize("name", ["ball", "drilled", "slit"])
def test_free_particles_stay_inside_a_solid_and_fill_every_cell_evenly(name):
    (mesh, wall), random = walled(name), np.random.default_rng(2)
    points, locator = uniform_points(wall, random, 20_000), Locator(mesh)
    for stride in [0.5, 0.2, *[0.05] * 5, *[0.005] * 3]:
        points, _ = wall.move(points, stride * random.standard_normal(points.shape))
    assert locator.contains(points.T).all()
    expected = points.shape[1] * mesh.volumes / mesh.volumes.sum()
    counts = np.bincount(locator.locate(points.T)[0], minlength=len(mesh))
    assert np.sum((counts - expected) ** 2 / expected) < stats.chi2.isf(1e-4, len(mesh) - 1)


@pytest.mark.parametrize("name", ["cube", "drilled", "slit"])
def test_particles_aimed_at_vertices_and_edges_do_not_escape(name):
    (mesh, wall), random = walled(name), np.random.default_rng(3)
    points, corners = uniform_points(wall, random, 1500), wall.facets.corners
    targets = np.vstack([corners[:, 0], corners[:, :2].mean(axis=1)])
    for overshoot in (1, 1.5, 1, 1, 2):
        moves = overshoot * (random.choice(targets, points.shape[1]).T - points)
        points, _ = wall.move(points, moves)
    points, _ = wall.move(points, 0.1 * random.standard_normal(points.shape))
    assert Locator(mesh).contains(points.T).all()


@pytest.mark.slow
def test_a_drop_in_a_ball_spreads_at_the_slowest_rate():
    """⟨z⟩ = j₁(k z₀) exp(−k² t) ∫ j₁ r³ / ∫ j₁² r². The next mode has decayed by exp(−7)."""
    k, start = np.sqrt(4.332958551), [{"mean": [0, 0, 0.8], "covariance": [1e-8] * 3}]
    cloud = run(in_ball(start), [0, 0], 0.2, 20, 40_000, scheme="heun")
    overlap, norm = (
        integrate.quad(lambda r, n=n: special.spherical_jn(1, k * r) ** n * r ** (4 - n), 0, 1)[0]
        for n in (1, 2)
    )
    height = special.spherical_jn(1, 0.8 * k) * np.exp(-0.2 * k * k) * overlap / norm
    assert_within_error(cloud, "mean", [0, 0, height])
    assert_within_error(cloud, "mean_velocity", [0, 0, -k * k * height])
    assert cloud.outside == 0
    assert cloud.areas.sum() == pytest.approx(4 / 3 * np.pi, rel=0.005)


def test_too_few_facets_are_reported(monkeypatch):
    dynamics = in_ball()
    monkeypatch.setattr(surface, "_MANY", 0)
    cloud = run(dynamics, [0, 0], 1e-3, 1, 10_000)
    assert "particles_faceted" in {finding.kind for finding in cloud_findings(cloud, "euler")}


def test_a_formula_is_drawn_on_curved_tetrahedra():
    start = InitialDensity(in_ball("x^2 + y^2 + z^2"))
    points = start.draw(np.random.default_rng(0), 20_000)
    radii = np.linalg.norm(points, axis=0)
    assert stats.kstest(radii**5, "uniform").pvalue > 1e-3
    assert stats.kstest(points[2] / radii, stats.uniform(-1, 2).cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.mpi
def test_a_turning_trap_has_the_moments_of_ornstein_and_uhlenbeck():
    """With φ = ρs a the drift is −K x + K x × a, for V = x·K x/2 and D = 1."""
    stiffness, axis, mean = np.diag([2.0, 3.0, 1.0]), np.array([0.3, -0.6, 0.9]), [1, -0.5, 0.3]
    start, phi = [{"mean": mean, "covariance": [0.1] * 3}], [f"{a} * rho_s" for a in axis]
    dynamics = dynamics_in(wide_box(6), start, phi, potential="x^2 + 1.5*y^2 + z^2/2")
    cloud = run(dynamics, [0, 1], 0.3, 5, 40_000, MPI.COMM_WORLD, scheme="heun")

    rates = np.cross(stiffness, axis).T - stiffness
    growth, at_rest = linalg.expm(0.3 * rates), np.linalg.inv(stiffness)
    mean, covariance = growth @ mean, at_rest + growth @ (0.1 * np.eye(3) - at_rest) @ growth.T
    turning = (covariance + np.outer(mean, mean)) @ rates.T
    assert_within_error(cloud, "mean", mean)
    assert_within_error(cloud, "variance", np.diag(covariance))
    assert_within_error(cloud, "angular_momentum", (turning - turning.T)[[1, 2, 0], [2, 0, 1]])

    points = cloud.grid.lattice()
    density = stats.multivariate_normal(mean, covariance).pdf(points)
    velocity = points @ rates.T + (points - mean) @ np.linalg.inv(covariance)
    density, flux = density.mean(axis=-1), (density[..., None] * velocity).mean(axis=-2)
    assert linalg.norm(cloud.density - density) < 0.03 * linalg.norm(density)
    assert np.sum(cloud.flux * flux) / np.sum(flux**2) == pytest.approx(1, abs=0.1)


def test_heuns_kicks_are_of_second_order_in_space():
    """For μ = 1 + x xᵀ the drift is 4x, and E[X Xᵀ] = (x xᵀ + 1/5) exp(10t) − 1/5."""
    mobility = [[f"{int(a == b)} + {a}*{b}" for b in "xyz"] for a in "xyz"]
    dynamics = dynamics_in(wide_box(5), mobility=mobility)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    draws = np.reshape(np.meshgrid(*3 * [nodes], *3 * [[-1, 1]], indexing="ij"), (6, -1))
    weights = np.einsum("i,j,k", weights, weights, weights).repeat(8)
    start = np.array([1.2, -0.9, 0.8])
    points = np.tile(start[:, None], len(weights))

    def local_error(step):
        noise, coins = np.split(np.sqrt(2 * step) * draws, 2)
        first = step * dynamics.drift(points, np.zeros(2))
        kicks = dynamics.diffusivity.second_order_kicks(points, first, noise, coins, points.__add__)
        later = step * dynamics.drift(points + first + kicks, np.zeros(2))
        ends = points + (first + later) / 2 + kicks
        exact = (np.outer(start, start) + np.eye(3) / 5) * np.exp(10 * step) - np.eye(3) / 5
        return np.abs(ends * weights @ ends.T / weights.sum() - exact).max()

    assert local_error(0.004) / local_error(0.002) == pytest.approx(8, rel=0.1)


@pytest.mark.slow
def test_a_slab_reflects_along_the_mobility_and_lets_a_drift_through_its_seams():
    """With no flux along z, ρ ∝ exp(−1.2 z) and J = ρ (μ f − (μ f)z μ ez/μzz)."""
    mobility = [[1, 0.2, 0.4], [0.2, 0.8, -0.3], [0.4, -0.3, 0.5]]
    domain = CUBE | {"periodic": ["x", "y"]}
    dynamics = dynamics_in(
        domain, "exp(-1.2*z)", potential="2*z", force=[1, 0, 0], mobility=mobility
    )
    cloud = run(dynamics, [0, 0], 0.1, 4, 10_000, scheme="heun")
    assert_within_error(cloud, "mean", [0.5, 0.5, stats.truncexpon(1.2, scale=1 / 1.2).mean()])
    assert_within_error(cloud, "mean_velocity", [0.68, 0.44, 0])
    assert cloud.standard_errors.mean_velocity.max() < 0.06
    assert cloud.outside == 0


def test_a_push_into_the_end_of_an_interval_gives_the_barometric_law():
    dynamics = dynamics_in({"shape": "interval", "x": [0, 1]}, diffusion=0.5)
    cloud, law = run(dynamics, [3], 1, 20, 20_001, scheme="heun"), stats.truncexpon(6, scale=1 / 6)
    assert_within_error(cloud, "mean", law.mean())
    assert_within_error(cloud, "variance", law.var())
    assert cloud.density == pytest.approx(law.pdf(cloud.grid.centres["x"]), abs=0.1)
    assert np.size(cloud.moments.angular_momentum) == cloud.outside == 0


@pytest.mark.mpi
def test_a_periodic_interval_has_stratonovichs_velocity():
    circle = {"shape": "interval", "x": [0, "2*pi"], "periodic": ["x"]}
    dynamics = dynamics_in(circle, potential="-cos(x)", force=[0.5])
    cloud = run(dynamics, [0], 5, 10, 40_000, MPI.COMM_WORLD, scheme="heun")
    assert_within_error(cloud, "mean_velocity", 0.3384547220)
    assert cloud.standard_errors.mean_velocity[0] < 0.004


@pytest.mark.slow
def test_a_turning_ball_stays_uniform_and_agrees_with_the_equation():
    """φ = ρs (1 − r²) ex turns the ball rigidly, by b = 2 x × ex. So ∫ x × J = −4/5 ex."""
    dynamics = in_ball(phi=["rho_s * (1 - x^2 - y^2 - z^2)", "0", "0"])
    cloud = run(dynamics, [0, 1], 0.2, 10, 30_000, scheme="heun")
    assert_within_error(cloud, "variance", 1 / 5)
    assert_within_error(cloud, "angular_momentum", [-0.8, 0, 0])

    at_rest = MeshField(dynamics.mesh, 1, np.ones((len(dynamics.mesh), 4)))
    same, other = (compare(cloud, dynamics, at_rest, np.array([0, u2])) for u2 in (1, 1.2))
    assert same.moments.angular_momentum == pytest.approx([-0.8, 0, 0], abs=1e-3)
    assert same.flux.shape == cloud.flux.shape == (*cloud.grid.shape, 3)
    for distance, by_chance in (same.density_distance, same.flux_distance):
        assert distance == pytest.approx(by_chance, rel=0.25)
    assert not list(comparison_warnings(cloud, same, "heun", 0.1))
    (warning,) = comparison_warnings(cloud, other, "heun", 0.1)
    assert "angular momentum about x" in str(warning)
