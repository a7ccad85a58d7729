"""All that is said to gmsh: shapes and files go in, and whole meshes come out."""

from fecirc.geometry.gmsh.background import follow_sizes
from fecirc.geometry.gmsh.contents import check_parts, curve_warnings
from fecirc.geometry.gmsh.drawings import cells_asked_for, check_drawing, size_notes
from fecirc.geometry.gmsh.files import holds_only_cells, open_file
from fecirc.geometry.gmsh.fit import slivers
from fecirc.geometry.gmsh.generation import generate
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.periodic import join_sides
from fecirc.geometry.gmsh.redrawing import can_redraw, redrawn
from fecirc.geometry.gmsh.sessions import private_model
from fecirc.geometry.gmsh.shapes import draw_shape

__all__ = [
    "Model",
    "can_redraw",
    "cells_asked_for",
    "check_drawing",
    "check_parts",
    "curve_warnings",
    "draw_shape",
    "follow_sizes",
    "generate",
    "holds_only_cells",
    "join_sides",
    "open_file",
    "private_model",
    "redrawn",
    "size_notes",
    "slivers",
]
