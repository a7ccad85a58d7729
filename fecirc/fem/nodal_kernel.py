"""The potential W∗ρ of a density at the quadrature points, as a finite-element function.

W is interpolated at the nodes in both its arguments, so the result is as symmetric as W itself.
"""

from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.quadrature import Quadrature
from fecirc.parallel import largest, on_root, total
from fecirc.problem import Convolution, MeanField, Process
from fecirc.problem.interaction import convolution_for
from fecirc.problem.splines import SplineGrid

# With fewer nodes to a cell of the grid, they would take its shortest waves for long ones.
_NODES_PER_CELL = 2.5


class NodalKernel:
    """Unknowns and loads here include this rank's ghosts. All methods are collective."""

    def __init__(self, quadrature: Quadrature, convolution: Convolution) -> None:
        self._quadrature, self.convolution = quadrature, convolution
        nodes = quadrature.space.tabulate_dof_coordinates()[:, : quadrature.dimension]
        self.size, self.splines = len(nodes), convolution.grid.matrix(nodes)
        self._gathering = self.splines.T

    @classmethod
    def suiting(
        cls, quadrature: Quadrature, process: Process, finest: SplineGrid, weight: Array
    ) -> Self:
        """On a grid that the nodes resolve where the density `weight` is."""
        masses, comm = np.sum(quadrature.dx * weight, axis=1), quadrature.comm
        # The larger cells count most.
        powers = total(comm, masses @ np.ptp(quadrature.points, axis=1) ** 4)
        extents = (powers / total(comm, masses.sum())) ** 0.25
        spacing = _NODES_PER_CELL * extents / quadrature.space.ufl_element().degree
        crowding = largest(comm, weight) / process.diffusion
        assert process.interaction
        wishes = process.interaction, finest, spacing, crowding
        return cls(quadrature, on_root(comm, lambda: convolution_for(*wishes)))

    def field(self, density: Array) -> MeanField:
        """W∗density."""
        return MeanField(self.convolution, self.coefficients(self.load(density)))

    def load(self, density: Array) -> Array:
        """This rank's share of ∫ density v."""
        return self._quadrature.against_jets((self._quadrature.dx * density)[None], self.size)

    def coefficients(self, load: Array) -> Array:
        """Of the `MeanField`, from each rank's share of a load."""
        return self.convolution(total(self._quadrature.comm, self._gathering @ load))

    def potential(self, load: Array) -> Array:
        """The unknowns of W∗ρ, as for `coefficients`."""
        return self.splines @ self.coefficients(load)
