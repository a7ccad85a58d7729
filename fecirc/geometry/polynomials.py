"""Polynomials on the reference cell, one for each cell of a mesh, at scattered points."""

from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.simplex import lattice


class CellPolynomials:
    """From values (..., cells, nodes) of a basix element. Horner's rule far outruns its tables."""

    def __init__(self, element: Any, nodal_values: Array) -> None:
        self._degree, powers = element.degree, lattice(element.degree, element.points.shape[1])
        monomials = np.prod(element.points[:, None] ** powers, axis=-1)
        rows = np.moveaxis(np.linalg.solve(monomials, nodal_values.mT), -2, 0)
        self._rows = dict(zip(map(tuple, powers.tolist()), np.ascontiguousarray(rows), strict=True))

    def jets(self, cells: Array, reference: Array, powers: tuple[int, ...] = ()) -> list[Any]:
        """f and its derivative along each reference axis, at `reference` (axes, n) in `cells`.

        With `powers` of the first axes, it gives only the factor of that monomial.
        """
        if len(powers) == len(reference):
            return [self._rows[powers].take(cells, axis=-1)]
        x, top = reference[len(powers)], self._degree - sum(powers)
        sums, slope = self.jets(cells, reference, (*powers, top)), 0.0
        for power in reversed(range(top)):
            slope = sums[0] if power == top - 1 else slope * x + sums[0]
            terms = self.jets(cells, reference, (*powers, power))
            sums = [partial * x + term for partial, term in zip(sums, terms, strict=True)]
        return [sums[0], slope, *sums[1:]]
