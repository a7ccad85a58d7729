"""From a shape or a file to a distributed mesh."""

from fecirc.geometry.building import DomainMesh, build_mesh

__all__ = ["DomainMesh", "build_mesh"]
