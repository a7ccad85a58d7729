"""The potential W∗ρ of a density at the quadrature points, as a finite-element function.

W is interpolated at the nodes in both its arguments, so the result is as symmetric as W itself.
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.quadrature import Quadrature
from fecirc.parallel import total
from fecirc.problem import Convolution


class NodalKernel:
    """Unknowns and loads here include this rank's ghosts. All methods are collective."""

    def __init__(self, quadrature: Quadrature, convolution: Convolution) -> None:
        self._quadrature, self._convolution = quadrature, convolution
        nodes = quadrature.space.tabulate_dof_coordinates()[:, : quadrature.dimension]
        self.size, self.splines = len(nodes), convolution.grid.matrix(nodes)

    def load(self, density: Array) -> Array:
        """This rank's share of ∫ density v."""
        return self._quadrature.against_jets((self._quadrature.dx * density)[None], self.size)

    def coefficients(self, loads: Array) -> Array:
        """Of the `MeanField`, from each rank's share of one load, or of a row of several."""
        loads = np.pad(loads, [(0, 0)] * (loads.ndim - 1) + [(0, self.size - loads.shape[-1])])
        return self._convolution(total(self._quadrature.comm, loads @ self.splines))

    def potential(self, loads: Array) -> Array:
        """The unknowns of W∗ρ, as for `coefficients`."""
        return (self.splines @ self.coefficients(loads).T).T
