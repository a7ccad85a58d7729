"""Finished meshes from programs other than gmsh."""

from fecirc.geometry.mesh_files.reading import read_mesh

__all__ = ["read_mesh"]
