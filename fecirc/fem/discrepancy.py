"""Where on a mesh the modes of two degrees differ, and so where their eigenvalues' errors arise."""

import dolfinx
import numpy as np

from fecirc.arrays import Array, dot
from fecirc.fem.linear_algebra import multiply
from fecirc.fem.modes import Modes
from fecirc.parallel import total


def discrepancy_by_cell(modes: Modes, better: Modes) -> Array:
    """(modes, owned cells): each cell's share of ∫ w μ∇e·∇e. Collective.

    e is what the span of the `better` modes misses of a mode. That integral is its rate's error.
    """
    operator, carried = better.operator, np.empty((len(better.vectors), len(modes)))
    function, quadrature = dolfinx.fem.Function(operator.space), operator.quadrature
    for number in range(len(modes)):
        function.interpolate(modes.function(number))
        carried[:, number] = function.x.array[: len(carried)]
    overlaps = total(operator.comm, better.vectors.T @ multiply(operator.mass, carried))
    mobility = operator.stationary.process.mobility
    weight = mobility.scaling(quadrature.points, operator.measure)

    def energies(missed: Array) -> Array:
        slopes = quadrature.jet(quadrature.with_ghosts(missed)).gradient
        if mobility.is_matrix:
            return np.einsum("cqi,cqij,cqj->c", slopes, weight, slopes)
        return np.sum(weight * dot(slopes, slopes), axis=1)

    by_cell = np.array([energies(missed) for missed in (carried - better.vectors @ overlaps).T])
    return by_cell / (total(operator.comm, by_cell.sum(axis=1))[:, None] + np.finfo(float).tiny)
