"""Reflection: exact paths, no escape, and a uniform density left uniform."""

import numpy as np
import pytest
from scipy.stats import chi2

from fecirc.geometry.boundary import Boundary
from fecirc.geometry.location import Locator
from fecirc.particles import Wall
from tests.particles.scenes import mesh_of, moved

SHAPES = ["disk", "ring", "bean", "chambers", "slit", "wedge"]


def uniform_points(wall, random, trials):
    points = random.uniform(wall.low, wall.high, (trials, len(wall.low))).T
    return points[:, wall.contains(points)]


def test_a_square_folds_a_path_of_many_bounces():
    random = np.random.default_rng(0)
    points, moves = random.random((2, 2000)), 5 * random.standard_normal((2, 2000))
    # Straight into a corner, and through a vertex of the mesh.
    points[:, :2], moves[:, :2] = 0.5, [[0.75, 0], [0.75, 0.75]]
    ends, undone = Wall(mesh_of("square")).move(points, moves)
    assert undone == 0
    assert np.abs(ends - np.abs((points + moves + 1) % 2 - 1)).max() < 1e-7


def test_a_path_does_not_jump_a_thin_slit_or_a_hole():
    ends, _ = Wall(mesh_of("slit")).move(np.array([[0.9], [0.6]]), np.array([[0.4], [0.1]]))
    assert ends.ravel() == pytest.approx([0.7, 0.7])
    ends, _ = Wall(mesh_of("ring")).move(np.array([[0.3], [0.9]]), np.array([[0.0], [-0.8]]))
    hit = np.array([0.3, 0.6 * np.sqrt(0.75)])
    exact = hit + (hit[1] - 0.1) * np.array([np.sqrt(0.75), 0.5])
    assert ends.ravel() == pytest.approx(exact, abs=0.03)


def test_a_move_that_bounces_without_end_is_undone():
    points = np.full((2, 2), 0.3)
    ends, undone = Wall(mesh_of("square")).move(points, np.array([[1e6, 0.1], [0, 0]]))
    assert undone == 1
    assert ends == pytest.approx(np.array([[0.3, 0.4], [0.3, 0.3]]))


@pytest.mark.parametrize("name", SHAPES)
def test_the_polygon_lies_inside_the_curved_cells_and_nearly_fills_them(name):
    mesh = mesh_of(name)
    wall, random = Wall(mesh), np.random.default_rng(1)
    on_wall = Boundary.of(mesh).points(random.random(200)).reshape(-1, 2)
    points = on_wall + random.normal(0, 1e-3, on_wall.shape)
    ours, theirs = wall.contains(points.T), Locator(mesh).contains(points)
    assert not (ours & ~theirs).any()
    assert ours.sum() > 0.7 * theirs.sum()


@pytest.mark.parametrize("name", SHAPES)
def test_free_particles_stay_inside_and_fill_every_cell_and_the_rim_evenly(name):
    mesh = mesh_of(name)
    wall, locator, random = Wall(mesh), Locator(mesh), np.random.default_rng(2)
    points = uniform_points(wall, random, 40_000)
    for stride in [1.0, *[0.3] * 3, *[0.05] * 10, *[0.005] * 5]:
        points, _ = wall.move(points, stride * random.standard_normal(points.shape))
    assert locator.contains(points.T).all()

    expected = points.shape[1] * mesh.volumes / mesh.volumes.sum()
    counts = np.bincount(locator.locate(points.T)[0], minlength=len(mesh))
    assert np.sum((counts - expected) ** 2 / expected) < chi2.isf(1e-4, len(mesh) - 1)
    rim = np.mean(wall.clearance(uniform_points(wall, random, 1_000_000)) < 0.005)
    assert np.mean(wall.clearance(points) < 0.005) == pytest.approx(
        rim, abs=4 * np.sqrt(rim / points.shape[1])
    )


@pytest.mark.parametrize("name", ["wedge", "chambers"])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1, 1e7)])
def test_particles_aimed_at_vertices_do_not_escape(name, scale, shift):
    mesh = moved(mesh_of(name), scale, shift)
    wall, random = Wall(mesh), np.random.default_rng(3)
    points = uniform_points(wall, random, 3000)
    for overshoot in (1, 1.5, 1, 1, 2):
        targets = random.choice(mesh.vertices[Boundary.of(mesh).ends[:, 0]], points.shape[1]).T
        points, _ = wall.move(points, overshoot * (targets - points))
    points, _ = wall.move(points, 0.1 * scale * random.standard_normal(points.shape))
    assert Locator(mesh).contains(points.T).all()
