"""Designs what a case leaves open: the shapes α and φ, the horizon and the weights."""

from fecirc.design.designer import Design, design_case

__all__ = ["Design", "design_case"]
