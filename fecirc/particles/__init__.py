"""Particles of the controlled SDE behind a reflecting wall, and their density and flux."""

from fecirc.particles.comparison import compare
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.estimates import Cloud
from fecirc.particles.grid import Grid
from fecirc.particles.simulation import simulate
from fecirc.particles.wall import Wall

__all__ = ["Cloud", "Dynamics", "Grid", "Wall", "compare", "simulate"]
