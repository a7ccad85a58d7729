"""New sizes for the cells of a mesh, from each one's share of an error."""

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.building import DomainMesh
from fecirc.geometry.distribution import gather_by_cell
from fecirc.geometry.thrift import thrift
from fecirc.parallel import on_root
from fecirc.problem import SizeMap

# In one round a cell shrinks by at most this factor.
_MOST_SHRINKING = 3.0


def sizes_for_error(
    domain: DomainMesh, shares: Array, aim: float, degree: int, most_cells: float = np.inf
) -> SizeMap:
    """The fewest cells whose shares sum to `aim`, given that an error falls as h^2p. Collective.

    `shares` are those of this rank's cells. If that takes too many cells, the error stays larger.
    """
    values = gather_by_cell(domain.mesh, shares)

    def sizes() -> SizeMap:
        mesh = domain.kept
        assert mesh is not None
        assert values is not None
        # All new cells have the same share, `each`. A cell becomes (error/each)^exponent of them.
        errors, exponent = values + 1e-30, mesh.dimension / (2 * degree + mesh.dimension)
        need = np.sum(errors**exponent)
        each = max((aim / need) ** (1 / (1 - exponent)), (need / most_cells) ** (1 / exponent))
        limits = 1 / _MOST_SHRINKING, thrift(mesh.dimension).estimated_growth
        factors = np.clip((each / errors) ** (exponent / mesh.dimension), *limits)
        return SizeMap(mesh.corners.mean(axis=1), mesh.sizes * factors)

    return on_root(domain.mesh.comm, sizes)
