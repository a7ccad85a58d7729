"""The diffusion process without inputs."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.fields import Field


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
