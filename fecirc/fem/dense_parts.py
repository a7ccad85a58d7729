"""The parts of a generator that are no sparse matrix: an interaction's, and a feedback law's.

Either can make modes grow. Mass is still conserved, so the constant is set aside as the mode of the
eigenvalue 0, and all others are sought among the functions of no mass.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.fem.linear_algebra import multiply, project
from fecirc.fem.operator import Operator
from fecirc.fem.snapshots import constant, enriched
from fecirc.parallel import total

_KRYLOV_STEPS = 24

# From this rank's unknowns, in columns, to its rows of their products.
type Dense = Callable[[Array], Array]


def dense_part(operator: Operator, matrix: PETSc.Mat, feedback: Dense | None) -> Dense | None:
    """What is to be added to `matrix`, such that the sum also maps the constant to 0."""
    parts = [part for part in (operator.pairs and operator.pairs.linear, feedback) if part]
    if not parts:
        return None

    def added(columns: Array) -> Array:
        return np.sum([part(columns) for part in parts], axis=0)

    one = constant(operator)
    masses, moved = multiply(operator.mass, one).T, multiply(matrix, one) + added(one)
    return lambda columns: added(columns) - moved @ total(operator.comm, masses @ columns)


def fastest_growth(operator: Operator, matrix: PETSc.Mat, dense: Dense) -> float:
    """About the largest real part that an interaction gives, however short that mode's waves are.

    A growing mode is one that W∗ magnifies, so it shows among the powers of W∗.
    """
    if not (pairs := operator.pairs):
        return 0.0
    basis, count = constant(operator), len(operator.scales)
    latest = np.random.default_rng(operator.comm.rank).standard_normal(count)
    for _ in range(_KRYLOV_STEPS):
        potential = pairs.potential(pairs.jets(latest)[0])[:count, None]
        size = np.sqrt(project(operator.mass, potential)[0, 0])
        wider = enriched(operator, basis, potential, 1e-8 * size)
        if wider.shape == basis.shape:
            break
        basis, latest = wider, wider[:, -1]
    projected = project(matrix, basis) + total(operator.comm, basis.T @ dense(basis))
    return float(np.linalg.eigvals(projected).real.max())
