"""The norm ‖g‖² = ∫ g²/w, in which the errors of the density and of the rotation are measured.

The weight w also sets the unknown of the finite elements: they solve for h = ρ/w. So their mass
matrix is the norm's inner product, and no integrand divides by w.
"""

from dataclasses import dataclass

from fecirc.arrays import Array
from fecirc.problem.stationary import Stationary


@dataclass(frozen=True)
class Norm:
    """The paper's norm, w = ρs. The operator is symmetric in it, and ρs is the state h = 1."""

    stationary: Stationary

    def weight(self, points: Array) -> Array:
        """w."""
        return self.weight_at_height(self.stationary.height(points))

    def weight_at_height(self, height: Array) -> Array:
        return self.stationary.density_at_height(height)
