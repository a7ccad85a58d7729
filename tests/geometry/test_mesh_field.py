"""Fields as functions of position, against DOLFINx and against exact functions."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

from fecirc.case import Case
from fecirc.geometry import build_mesh
from fecirc.geometry.distribution import distribute
from fecirc.geometry.location import Locator
from fecirc.geometry.mesh_field import MeshField
from fecirc.geometry.whole_mesh import WholeMesh
from tests.support import ROOT

SLIT = [[0, 0], [2, 0], [2, 1], [1.001, 1], [1.001, 0.2], [1, 0.2], [1, 1], [0, 1]]
DOMAINS = {
    "curved": {"shape": "ellipse", "semi_axes": [2, 0.7], "size": 0.7},
    "hole": {"file": str(ROOT / "meshes" / "ring.geo"), "size": 0.6},
    "graded": {"shape": "polygon", "vertices": SLIT},
}


def triangulate(domain):
    case = Case.model_validate({"domain": domain, "process": {"potential": "0", "diffusion": 1}})
    return build_mesh(case, MPI.COMM_SELF).whole


@pytest.fixture(scope="module", params=[*DOMAINS, "slivers"])
def mesh(request):
    if request.param != "slivers":
        return triangulate(DOMAINS[request.param])
    ring = triangulate(DOMAINS["hole"])
    return WholeMesh(ring.cells, ring.nodes * [1, 0.02], ring.order)


def reference_points(count):
    """All over the triangle, and crowded towards its sides."""
    return 1e-7 + (1 - 3e-7) * np.random.default_rng(1).dirichlet([0.4] * 3, count)[:, :2]


def test_points_are_found_in_the_cell_that_they_came_from(mesh):
    reference = reference_points(40)
    cells, found = Locator(mesh).locate(mesh.map(reference).reshape(-1, 2))
    assert np.array_equal(cells, np.arange(len(mesh)).repeat(40))
    assert np.abs(found.T.reshape(-1, 40, 2) - reference).max() < 1e-9


@pytest.mark.parametrize("degree", [1, 4])
def test_jets_equal_those_of_dolfinx(mesh, degree):
    theirs = distribute(mesh, MPI.COMM_SELF)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(theirs, ("Lagrange", degree)))
    f.x.array[:] = np.random.default_rng(2).standard_normal(len(f.x.array))
    order = np.argsort(theirs.topology.original_cell_index)
    field = MeshField(mesh, degree, f.x.array[f.function_space.dofmap.list][order])

    terms = [*ufl.SpatialCoordinate(theirs), f, *ufl.grad(f)]
    expression = dolfinx.fem.Expression(ufl.as_vector(terms), reference_points(5), MPI.COMM_SELF)
    exact = expression.eval(theirs, order.astype(np.int32)).reshape(len(mesh), 5, 5)

    jet = field.jet(exact[..., :2])
    own = field.on_cells(reference_points(5))
    for found, wanted in [
        (jet.value, exact[..., 2]),
        (jet.gradient, exact[..., 3:5]),
        (own.value, exact[..., 2]),
        (own.gradient, exact[..., 3:5]),
    ]:
        assert np.abs(found - wanted).max() < 1e-8 * np.abs(wanted).max()


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1, 1e6)])
def test_a_ring_contains_just_the_points_between_its_circles(scale, shift):
    ring = triangulate(DOMAINS["hole"])
    locator = Locator(WholeMesh(ring.cells, shift + scale * ring.nodes, ring.order))
    radii = np.array([0, 0.3, 0.5999, 0.6001, 1, 1.5999, 1.6001, 2, 50]).repeat(500)
    angles = np.random.default_rng(3).uniform(0, 2 * np.pi, len(radii))
    points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    assert np.array_equal(locator.contains(shift + scale * points), (radii > 0.6) & (radii < 1.6))


def test_outside_the_mesh_a_field_stays_near_its_values_at_the_wall():
    mesh = triangulate(DOMAINS["curved"])
    field = MeshField(mesh, 1, mesh.nodes[:, :3, 0])
    jet = field.jet(np.array([[2.001, 0], [2.5, 0], [1e3, 0]]))
    assert jet.value == pytest.approx(2, abs=0.3)
    assert np.isfinite(jet.gradient).all()
    assert field(np.empty((0, 2))).shape == (0,)
