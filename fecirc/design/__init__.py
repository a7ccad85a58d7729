"""Designs what a problem leaves open: the shapes α and φ, the horizon and the weights."""

from fecirc.design.defaults import Objective, choose_defaults
from fecirc.design.designer import Design, design_shapes
from fecirc.design.released import design_case

__all__ = ["Design", "Objective", "choose_defaults", "design_case", "design_shapes"]
