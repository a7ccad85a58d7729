"""The moments of ρs, and of its flux J = ρs v."""

from typing import NamedTuple, Self

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.quadrature import Quadrature
from fecirc.parallel import total
from fecirc.problem import cross


class RestMoments(NamedTuple):
    """The second angular momentum is about the mean."""

    mean: Array
    variance: Array
    mean_velocity: Array  # ∫ J
    angular_momentum: Array  # ∫ x × J
    central_angular_momentum: Array

    @classmethod
    def of(cls, quadrature: Quadrature, density: Array, velocity: Array) -> Self:
        """From a multiple of ρs, and v, at the quadrature points. Collective."""
        masses = quadrature.dx * density / quadrature.integrate(density)

        def mean_of(values: Array) -> Array:
            return total(quadrature.comm, np.tensordot(masses, values))

        offsets = quadrature.points - (mean := mean_of(quadrature.points))
        current, turning = (
            mean_of(velocity),
            total(quadrature.comm, np.tensordot(cross(offsets, velocity), masses)),
        )
        return cls(mean, mean_of(offsets**2), current, turning + cross(mean, current), turning)
