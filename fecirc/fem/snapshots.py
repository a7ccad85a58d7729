"""A basis for a reduced model, by proper orthogonal decomposition of solutions' paths.

All arrays hold this rank's unknowns, with a column for each function. All functions are collective.
"""

from collections.abc import Sequence

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.linear_algebra import multiply, project
from fecirc.fem.operator import Operator
from fecirc.fem.paths import Arc
from fecirc.parallel import on_root, total

# The Gram matrix squares the rounding, so nothing smaller than this share can be told from it.
_ROUNDING = 1e-6
# A path's two ends count as much as this share of its time, since the cost has a term for one.
_END_SHARE = 0.01


def snapshots(operator: Operator, path: Sequence[Arc]) -> Array:
    """A few functions of no mass that span `path`, each as large as its part in it. In all, 1."""
    ends = (
        np.sqrt(_END_SHARE * path[-1].end) * path[-1].last,
        np.sqrt(path[0].length) * path[0].first,
    )
    columns = np.column_stack([*(np.sqrt(arc.length) * arc.middle for arc in path), *ends])
    sizes, directions = _principal(operator, _beyond(operator, columns, constant(operator)))
    return directions * sizes / (np.linalg.norm(sizes) or 1)


def constant(operator: Operator) -> Array:
    """The basis that holds the constant alone."""
    return np.full(
        (len(operator.scales), 1), operator.quadrature.integrate(operator.weight) ** -0.5
    )


def enriched(
    operator: Operator,
    basis: Array,
    columns: Array,
    tolerance: float = 0.0,
    most: int | None = None,
) -> Array:
    """The orthonormal `basis`, and what it lacks to span `columns` up to the norm `tolerance`.

    It grows to `most` functions at most.
    """
    sizes, directions = _principal(operator, _beyond(operator, columns, basis))
    needed = int(np.sum(np.sqrt(np.cumsum(sizes[::-1] ** 2)) > tolerance))
    room = needed if most is None else max(most - basis.shape[1], 0)
    # A second pass removes the rounding that the small directions have picked up.
    added = _principal(operator, _beyond(operator, directions[:, : min(needed, room)], basis))[1]
    return np.hstack([basis, added])


def _beyond(operator: Operator, columns: Array, basis: Array) -> Array:
    return columns - basis @ total(operator.comm, multiply(operator.mass, basis).T @ columns)


def _principal(operator: Operator, columns: Array) -> tuple[Array, Array]:
    """The singular values in the norm, largest first, and their orthonormal directions."""
    if not columns.shape[1]:
        return np.zeros(0), columns
    gram = project(operator.mass, columns)
    squares, mixing = on_root(operator.comm, lambda: np.linalg.eigh(gram))
    kept = np.flatnonzero(squares > _ROUNDING**2 * max(squares[-1], 0))[::-1]
    sizes = np.sqrt(squares[kept])
    return sizes, columns @ (mixing[:, kept] / sizes)
