"""Intervals and solids as meshes: their measures, walls, seams and fields."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

from fecirc import InputError
from fecirc.arrays import dot
from fecirc.fem.spaces import lagrange_space
from fecirc.geometry import MeshField, WholeMesh, gmsh
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.distribution import distribute, gather
from fecirc.geometry.inspection import slit_warnings, step_warnings
from fecirc.geometry.location import Locator
from fecirc.geometry.mesh_field import solution_element
from fecirc.geometry.periods import joined
from fecirc.geometry.simplex import node_element
from fecirc.problem import Box, DomainFile, Ellipse, determinant
from tests.geometry.drawing import OCC

WORLD = MPI.COMM_WORLD
CUT = "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
BALL = Ellipse(np.array([1.0, 2, 3]), np.full(3, 2.0))
BRICK = Box(np.zeros(3), np.array([1.0, 2, 3]))
# Each with its volume, its number of walls, and the angles at its edges in units of π.
SOLIDS = {
    "torus": ("Torus(1) = {0, 0, 0, 1.2, 0.7};", 2 * np.pi**2 * 1.2 * 0.49, 1, [1]),
    "cylinder": ("Cylinder(1) = {0, 0, 0, 0, 0, 2, 1};", 2 * np.pi, 1, [0.5, 1]),
    "cone": ("Cone(1) = {0, 0, 0, 0, 0, 1.5, 1, 0};", np.pi / 2, 1, None),
    "block": (
        "Box(1) = {-1, -1, 0, 2, 2, 1}; Cylinder(2) = {0, 0, -1, 0, 0, 3, 0.4};" + CUT,
        4 - 0.16 * np.pi,
        1,
        [0.5, 1],
    ),
    "ell": ("Box(1) = {0, 0, 0, 2, 2, 1}; Box(2) = {1, 1, 0, 1, 1, 1};" + CUT, 3, 1, [0.5, 1, 1.5]),
    # The first chords of these two walls cross, and the next cells fold.
    "shell": (
        "Sphere(1) = {0, 0, 0, 1}; Sphere(2) = {0, 0, 0, 0.98};" + CUT,
        4 / 3 * np.pi * (1 - 0.98**3),
        2,
        [1],
    ),
}


def of_shape(shape, size, periodic=()):
    with gmsh.private_model("domain") as model:
        gmsh.draw_shape(model, shape)
        gmsh.join_sides(model, periodic)
        return gmsh.generate(model, size, 4)


def of_script(folder, script, periodic=()):
    """The coarsest mesh, and the volume by which it is said to miss the drawing."""
    (folder / "a.geo").write_text(OCC + script)
    with gmsh.open_file(DomainFile(folder / "a.geo")) as model:
        gmsh.join_sides(model, periodic)
        mesh = gmsh.generate(model, model.extent() / 2, 4)
        return mesh, gmsh.slivers(model, mesh).sum()


@pytest.fixture(scope="module")
def ball():
    return of_shape(BALL, 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLIDS)
def test_solids_get_sound_cells_and_an_honest_misfit(tmp_path, name):
    script, volume, walls, angles = SOLIDS[name]
    mesh, misfit = of_script(tmp_path, script)
    assert abs(mesh.volumes.sum() - volume) <= 1.05 * misfit + 1e-12 < 3e-5 * volume
    assert determinant(mesh.jacobians(node_element(7, 3).points)).min() > -1e-9 * mesh.volumes.max()
    assert len(mesh) < 2000
    wall = Boundary.of(mesh)
    assert wall.components().max() + 1 == walls
    assert not angles or np.unique(np.round(wall.angles() / np.pi, 2)).tolist() == angles
    assert not list(slit_warnings(mesh))


def test_the_wall_of_a_ball_has_its_area_and_outward_normals(ball):
    wall = Boundary.of(ball)
    points, weights, normals = wall.quadrature(8)
    assert weights.sum() == pytest.approx(16 * np.pi, rel=1e-5)
    np.testing.assert_allclose(normals, (points - BALL.center) / 2, atol=5e-3)
    first, second, third = np.moveaxis(ball.vertices[wall.ends], 1, 0)
    assert (dot(np.cross(second - first, third - first), normals[:, 0]) > 0).all()


def test_an_interval_has_two_walls_or_one_seam():
    interval = Box(np.array([-1.0]), np.array([2.0]))
    wall = Boundary.of(of_shape(interval, 0.5))
    points, weights, normals = (part.ravel().tolist() for part in wall.quadrature(2))
    assert sorted(zip(points, weights, normals, strict=True)) == [(-1, 1, -1), (2, 1, 1)]
    ring = of_shape(interval, 0.5, (0,))
    assert ring.periods == (3,)
    assert not ring.on_wall.any()
    np.testing.assert_allclose(Locator(ring).wrap(np.array([[2.25], [-4.5]])), [[-0.75], [1.5]])


def test_points_are_found_in_curved_tetrahedra(ball):
    random = np.random.default_rng(0)
    cells, reference = random.integers(len(ball), size=5000), random.dirichlet([1] * 4, 5000)[:, 1:]
    found = Locator(ball).locate(ball.map(reference[:, None], cells)[:, 0])
    np.testing.assert_array_equal(found[0], cells)
    np.testing.assert_allclose(found[1].T, reference, atol=1e-9)


@pytest.mark.parametrize("radius", [1.0, 1.998, 2.002, 2.03])
def test_a_field_is_known_up_to_the_wall_and_just_beyond(ball, radius):
    directions = np.random.default_rng(1).normal(size=(2000, 3))
    points = BALL.center + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    assert (Locator(ball).contains(points) == (radius < 2)).all()
    slope = np.array([1.0, -2, 0.5])
    jet = MeshField(ball, 4, ball.map(solution_element(4, 3).points) @ slope).jet(points)
    np.testing.assert_allclose(jet.value, points @ slope, atol=1e-8)
    assert np.abs(jet.gradient - slope).max() < 1e-8


def test_a_stretched_box_keeps_its_shape():
    stretch = np.array([[2, 0.3, 0], [0, 1, 0], [0, 0, 0.5]])
    with gmsh.private_model("domain") as model:
        gmsh.draw_shape(model, BRICK)
        with gmsh.redrawn(model, stretch) as stretched:
            mesh = gmsh.generate(stretched, 0.8, 4)
    assert mesh.volumes.sum() == pytest.approx(6)
    np.testing.assert_allclose(np.ptp(mesh.vertices, axis=0), BRICK.high)
    spans = np.ptp(mesh.corners, axis=1).mean(axis=0)
    assert spans[2] > 2.5 * spans[0]


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [1, 3])
def test_functions_are_continuous_across_all_seams(dimension):
    """On a torus the derivatives of every continuous function integrate to zero."""
    box = Box(BRICK.low[:dimension], BRICK.high[:dimension])
    whole = of_shape(box, 0.45, range(dimension)) if WORLD.rank == 0 else None
    space = lagrange_space(distribute(whole, WORLD), 3)
    assert space.dofmap.index_map.size_global == WORLD.bcast(whole and _unknowns(whole))
    slope = sum(ufl.TestFunction(space).dx(axis) * 2**axis for axis in range(dimension))
    vector = dolfinx.fem.assemble_vector(dolfinx.fem.form(slope * ufl.dx))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    assert np.abs(vector.array[: space.dofmap.index_map.size_local]).max(initial=0) < 1e-11


def _unknowns(torus: WholeMesh) -> int:
    """Of degree 3. There are two faces to a cell, and Euler's V − E + F − C is 0."""
    vertices, cells = torus.sites.max() + 1, len(torus)
    return 3 * cells if torus.dimension == 1 else vertices + 2 * (vertices + cells) + 2 * cells


@pytest.mark.slow
def test_holes_may_cut_the_seams_of_a_solid(tmp_path):
    holes = "For k In {0:1}\nSphere(2 + k) = {k, 0.5, 0.5, 0.3};\nEndFor\n"
    script = "Box(1) = {0, 0, 0, 1, 1, 1};\n" + holes + CUT.replace("{2}", "{2, 3}")
    mesh = of_script(tmp_path, script, (0, 1, 2))[0]
    wall = Boundary.of(mesh)
    assert wall.quadrature(6)[1].sum() == pytest.approx(4 * np.pi * 0.09, rel=1e-4)
    assert (wall.components().max(), wall.components(across_seams=False).max()) == (0, 1)
    np.testing.assert_allclose(wall.angles(), np.pi, atol=0.02)
    assert not list(step_warnings(mesh))


def test_a_solid_without_matching_sides_is_not_periodic():
    with pytest.raises(InputError, match="no two sides that match along z"):
        of_shape(BALL, 1.0, (2,))


def test_a_side_that_matches_in_part_is_pointed_out():
    cube = gather(dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 4, 4, 4))
    x, y, _ = cube.corners.mean(axis=1).T
    stepped = joined(cube.subset((x < 0.5) | (y < 0.5)), (0,))
    assert [each.kind for each in step_warnings(stepped)] == ["seam_step"]
    assert not list(step_warnings(joined(cube, (0,))))


def test_a_crack_in_a_solid_is_pointed_out():
    cube = gather(dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2))
    is_right = cube.corners.mean(axis=1)[:, :1] > 0.5
    is_parted = is_right & (cube.corners[..., 0] == 0.5) & (cube.corners[..., 1] == 1)
    cracked = WholeMesh(cube.cells + 100 * is_parted, cube.nodes, 1).subset(np.arange(len(cube)))
    assert [each.kind for each in slit_warnings(cracked)] == ["slit"]
