"""The diffusion process without inputs."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.fields import Field, not_finite


@dataclass(frozen=True)
class Process:
    """dX = −∇V dt + √(2D) dW, with V = `potential` + `level` and D = `diffusion`.

    The constant `level` moves nothing. It is kept apart, since it would only cost digits.
    """

    potential: Field
    diffusion: float
    level: float = 0.0

    def drift(self, points: Array) -> Array:
        """−∇V."""
        return -self.potential.gradient(points)

    def energy(self, points: Array) -> Array:
        """V/D, up to a constant."""
        with np.errstate(over="ignore"):
            return self.potential(points) / self.diffusion

    def checked_energy(self, points: Array) -> Array:
        """`energy`, unless it is undefined or −∞. At +∞, in a hard core, ρs merely vanishes."""
        energies = self.energy(points)
        if not (is_sound := energies > -np.inf).all():
            raise not_finite(self.potential.key, "it", points[~is_sound][0])
        return energies
