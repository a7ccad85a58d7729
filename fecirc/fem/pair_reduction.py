"""Projects the terms of an interaction on a basis gm.

The potentials Uk = W∗(w gk) span few directions ψj, so the quadratic term is that of some more
shapes α = ψj, whose inputs v = Γ c the density sets itself:

    B3[j, m, k] = −∫ w gk μ∇ψj·∇gm.
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.linear_algebra import project
from fecirc.fem.operator import Operator
from fecirc.parallel import on_root, total

# Directions whose drift is below this share of the largest are left out of the quadratic term.
_NEGLIGIBLE = 3e-4


class ReducedPairs:
    """`gauge` is Γ. The other terms are sums, to which `add` is given each block of cells."""

    def __init__(self, operator: Operator, dofs: Array, width: int) -> None:
        """`dofs` has a row for each function, with the ghosts. The first stands for ρs.

        `width` is the number of the rows that `add` will be given.
        """
        assert operator.pairs
        self._operator, self._pairs, quadrature = operator, operator.pairs, operator.quadrature
        self._potentials = np.array([self._pairs.potential(quadrature.values(g)) for g in dofs])
        self._potentials[0] = 0
        owned = self._potentials[:, : len(operator.scales)].T
        energies = project(self._pairs.spreading, owned)
        squares, mixing = on_root(operator.comm, lambda: np.linalg.eigh(energies))
        self.gauge = mixing.T[squares > _NEGLIGIBLE**2 * squares[-1]][::-1]
        self._shapes = self.gauge @ self._potentials
        self._root, parts = np.sqrt(operator.measure), self._pairs.rotation_factors[1].shape[1]
        self._couplings = np.zeros((self.gauge.size, len(dofs)))
        self._projected = np.zeros((parts, len(dofs), len(dofs) + self.gauge.size))
        self._overlaps = np.zeros((width, self.gauge.size))

    def linear_rotation(self, cells: slice) -> Array:
        """(k, components, cells, points): the part of ω that is linear in each function."""
        potentials = self._operator.quadrature.jets(self._potentials, cells)
        return np.einsum(
            "kacq,arcq->krcq", potentials, self._pairs.rotation_factors[1][..., cells, :]
        )

    def add(self, cells: slice, jets: Array, rows: Array) -> None:
        """From the `jets` of the basis there, and the `rows` whose `overlaps` are wanted."""
        pairs, slopes, count = self._pairs, self._pairs.slopes, len(jets)
        functions = (self._root[cells] * jets[:, 0]).reshape(count, -1)
        jets, points = jets[:, : slopes.stop].copy(), functions.shape[1]
        jets[0] = 0  # ρs has its share in the linear terms
        shapes = self._operator.quadrature.jets(self._shapes, cells)
        drifts = np.einsum("rscq,jscq->jrcq", pairs.carrying[:, :, cells], shapes[:, slopes])
        carried = np.einsum("jrcq,mrcq->jmcq", drifts, jets[:, slopes]).reshape(-1, points)
        self._couplings += (
            carried @ (self._operator.weight[cells] * jets[:, 0]).reshape(count, -1).T
        )

        factors = np.einsum("jacq,aricq->jricq", shapes, pairs.rotation_factors[0][..., cells, :])
        quadratic = np.einsum("jricq,kicq->jkrcq", factors, jets).reshape(
            len(carried), rows.shape[1]
        )
        self._overlaps += rows @ quadratic.T
        both = np.vstack([self.linear_rotation(cells).reshape(count, rows.shape[1]), quadratic])
        self._projected += functions @ both.reshape(
            len(both), len(self._projected), points
        ).transpose(1, 2, 0)

    def couplings(self) -> Array:
        """B3. This and the following are collective."""
        count = self.gauge.shape[1]
        return total(self._operator.comm, self._couplings).reshape(len(self.gauge), count, count)

    def projected_rotations(self) -> list[Array]:
        """The linear part of ω, and the quadratic one with columns (j, k), on the basis."""
        parts, count, columns = self._projected.shape
        whole = total(self._operator.comm, self._projected).reshape(parts * count, columns)
        return np.hsplit(whole, [count])

    def overlaps(self) -> Array:
        """The weighted inner products of the rows with the quadratic part of ω."""
        return total(self._operator.comm, self._overlaps)
