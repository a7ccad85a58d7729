"""From the domain of a problem to a checked and distributed mesh."""

from fecirc.geometry.building import DomainMesh, MeshReport, mesh_problem
from fecirc.geometry.dimensions import dimension_of
from fecirc.geometry.mesh_field import MeshField
from fecirc.geometry.released import build_mesh
from fecirc.geometry.whole_mesh import WholeMesh

__all__ = [
    "DomainMesh",
    "MeshField",
    "MeshReport",
    "WholeMesh",
    "build_mesh",
    "dimension_of",
    "mesh_problem",
]
