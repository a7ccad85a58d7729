"""All that is said to gmsh: shapes and files go in, and whole meshes come out."""

from fecirc.geometry.gmsh.drawings import cells_asked_for, check_drawing, periodic_warnings
from fecirc.geometry.gmsh.files import holds_only_cells, open_file
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.sessions import private_model
from fecirc.geometry.gmsh.shapes import draw_shape

__all__ = [
    "Model",
    "cells_asked_for",
    "check_drawing",
    "draw_shape",
    "holds_only_cells",
    "open_file",
    "periodic_warnings",
    "private_model",
]
