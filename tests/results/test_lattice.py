from mpi4py import MPI

import numpy as np
import pytest

import fecirc
from fecirc.arrays import length
from fecirc.geometry import build_mesh
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.mesh_field import MeshField, solution_element
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import cross
from fecirc.results.lattice import Lattice
from fecirc.results.outline import closed_walls
from tests.support import ROOT


@pytest.fixture(scope="module")
def ring():
    case = fecirc.Case(
        domain={"file": ROOT / "meshes" / "ring.geo"}, process={"potential": "x", "diffusion": 1}
    )
    return build_mesh(case, MPI.COMM_SELF).whole


def square(count):
    """The unit square in 2·count² straight cells."""
    corner = np.arange((count + 1) ** 2).reshape(count + 1, -1)[:-1, :-1].reshape(-1, 1)
    cells = (corner + np.array([0, count + 1, count + 2, 0, count + 2, 1])).reshape(-1, 3)
    return WholeMesh(cells, np.stack(np.divmod(cells, count + 1), axis=-1) / count, 1)


def test_the_lattice_tiles_the_domain_without_seams(ring):
    lattice = Lattice.of(ring)
    flat = WholeMesh(lattice.cells, lattice.points[lattice.cells], 1)
    assert flat.volumes.min() > 0
    assert flat.volumes.sum() == pytest.approx(ring.volumes.sum(), rel=1e-4)
    assert len(Boundary.of(flat).loops()) == 2
    np.testing.assert_allclose(
        lattice.points[lattice.numbers], ring.map(lattice.reference), atol=1e-13
    )


@pytest.mark.parametrize(("count", "triangles"), [(1, 2048), (20, 20_000), (90, 16_200)])
def test_larger_meshes_are_divided_less(count, triangles):
    assert len(Lattice.of(square(count)).cells) == triangles


def test_a_field_on_curved_cells_has_the_right_value_and_gradient(ring):
    lattice, slope = Lattice.of(ring), np.array([2.0, -3.0])
    field = MeshField(ring, 4, ring.map(solution_element(4, 2).points) @ slope)
    jet = field.on_cells(lattice.reference)
    np.testing.assert_allclose(lattice.merge(jet.value), lattice.points @ slope, atol=1e-12)
    assert np.abs(lattice.merge(jet.gradient) - slope).max() < 1e-10


def test_walls_are_closed_and_a_hole_runs_clockwise(ring):
    walls = closed_walls(ring)
    hole, outer = sorted(cross(wall[:-1], wall[1:]).sum() / 2 for wall in walls)
    assert hole < 0 < outer
    assert hole + outer == pytest.approx(ring.volumes.sum(), rel=1e-3)
    for wall in walls:
        assert (wall[0] == wall[-1]).all()
        assert length(np.diff(wall, axis=0)).max() < ring.sizes.max() / 4
