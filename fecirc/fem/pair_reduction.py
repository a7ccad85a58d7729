"""Projects the terms of an interaction on a basis gm.

The potentials Uk = W∗(w gk) span few directions ψj, so the quadratic term is that of some more
shapes α = ψj, whose inputs v = Γ c the density sets itself:

    B3[j, m, k] = −∫ w gk μ∇ψj·∇gm.
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.linear_algebra import project
from fecirc.fem.operator import Operator
from fecirc.parallel import on_root

# Directions whose drift is below this share of the largest are left out of the quadratic term.
_NEGLIGIBLE = 3e-4


class ReducedPairs:
    """`gauge` is Γ. The other terms are read block by block, from the `jets` of the basis there."""

    def __init__(self, operator: Operator, dofs: Array) -> None:
        """`dofs` has a row for each function, with the ghosts. The first stands for ρs."""
        assert operator.pairs
        self._operator, self._pairs, quadrature = operator, operator.pairs, operator.quadrature
        self._potentials = np.array([self._pairs.potential(quadrature.values(g)) for g in dofs])
        self._potentials[0] = 0
        owned = self._potentials[:, : len(operator.scales)].T
        stiffness = operator.symmetric_part().stiffness
        energies = project(stiffness, owned)
        stiffness.destroy()
        squares, mixing = on_root(operator.comm, lambda: np.linalg.eigh(energies))
        self.gauge = mixing.T[squares > _NEGLIGIBLE**2 * squares[-1]][::-1]
        self._shapes = self.gauge @ self._potentials

    def couplings(self, jets: Array, cells: slice) -> Array:
        """This block's share of B3, with the axes (m, j, k)."""
        slopes = self._pairs.slopes
        shapes = self._operator.quadrature.jets(self._shapes, cells)[:, slopes]
        drifts = np.einsum("rscq,jscq->jrcq", self._pairs.carrying[:, :, cells], shapes)
        carried = np.einsum("mrcq,jrcq->mjcq", jets[:, slopes], drifts)
        densities = (self._operator.weight[cells] * jets[:, 0]).reshape(len(jets), -1)
        products = carried.reshape(-1, densities.shape[1]) @ densities.T
        return products.reshape(len(jets), len(shapes), len(jets))

    def rotations(self, jets: Array, cells: slice) -> Array:
        """(1 + j, k, components, cells, points): the linear part of ω at each function, and then
        the part that each ψj gives to it.
        """
        read = self._operator.quadrature.jets
        factors, at_rest = (each[..., cells, :] for each in self._pairs.rotation_factors)
        values = np.empty((1 + len(self.gauge), len(jets), *at_rest.shape[1:]))
        np.einsum("kacq,arcq->krcq", read(self._potentials, cells), at_rest, out=values[0])
        factors = np.einsum("jacq,aricq->jricq", read(self._shapes, cells), factors)
        np.einsum("jricq,kicq->jkrcq", factors, jets[:, : self._pairs.slopes.stop], out=values[1:])
        return values
