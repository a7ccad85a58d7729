"""The rule by which means under a density are taken on a mesh."""

from fecirc.arrays import Array
from fecirc.geometry import WholeMesh
from fecirc.geometry.simplex import gauss_rule

# A tetrahedron takes hundreds of points at a high degree. Many small cells need none so high.
_MOST_POINTS = 1_000_000


def cell_rule(mesh: WholeMesh, degree: int, least_degree: int) -> tuple[Array, Array]:
    """Reference points and weights, of a lower degree if the mesh has very many cells."""
    points, weights = gauss_rule(degree, mesh.dimension)
    if degree > least_degree and len(weights) * len(mesh) > _MOST_POINTS:
        return cell_rule(mesh, degree - 1, least_degree)
    return points, weights
