"""The norm ‖g‖² = ∫ g²/w, in which the errors of the density and of the rotation are measured.

    w = ρs + ε,        ε = floor · ∫ ρs²

With floor = 0 it is the paper's. Otherwise it is the paper's where the mass is, and plain L² in the
tails, which then cannot rule it.

The weight also sets the unknown of the finite elements, h = (ρ + ε)/w. So ρ − ρs = w (h − 1), ρs is
the state h = 1, the mass matrix is the norm's inner product, and no integrand divides by w.
"""

from dataclasses import dataclass

from fecirc.arrays import Array
from fecirc.problem.stationary import Stationary


@dataclass(frozen=True)
class Norm:
    """Without a floor the operator is symmetric in it."""

    stationary: Stationary
    floor: float = 0.0

    @property
    def level(self) -> float:
        """ε."""
        return self.floor * self.stationary.typical_density

    def weight(self, points: Array) -> Array:
        """w."""
        return self.weight_at_height(self.stationary.height(points))

    def weight_at_height(self, height: Array) -> Array:
        return self.stationary.density_at_height(height) + self.level
