"""Projects the assembled forms on the modes hm. For each input i and each term j of ω:

Bi[m,k] = hmᵀ Ci hk,    Aj[m,k] = ∫ w hm (term j of ω/w at hk)
d[m] = ∫ hm ωd,         c0[m] = ∫ ρ0 hm
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.control import ReducedModel
from fecirc.fem.actuation import Actuation
from fecirc.fem.initial import InitialState
from fecirc.fem.linear_algebra import project
from fecirc.fem.modes import Modes
from fecirc.parallel import on_root, total

_BLOCK_ENTRIES = 2_000_000
# Directions of a scaled Gram matrix with less than this eigenvalue are rounding.
_NEGLIGIBLE = 1e-13


def reduce_model(
    modes: Modes, actuation: Actuation, initial: InitialState, unprojected: bool = False
) -> ReducedModel:
    """The reduced model, the same on every rank.

    The paper projects ω on the modes. If `unprojected`, |A(u) c − d| is ‖ω − ωd‖ itself.
    """
    operator, basis = modes.operator, modes.vectors
    couplings = np.array([project(matrix, basis) for matrix in actuation.couplings])
    rotations = np.array([_projected_term(modes, *term) for term in actuation.rotation_terms])
    d = total(operator.comm, operator.forms.load(operator.weight * actuation.flux.target) @ basis)
    if unprojected:
        projected = np.column_stack([*rotations, d])
        gram = _rotation_gram(modes, actuation)
        rows = np.vstack([projected, on_root(operator.comm, lambda: _beyond(gram, projected))])
        rotations, d = np.array(np.hsplit(rows[:, :-1], len(rotations))), rows[:, -1]
    c0 = total(operator.comm, initial.load @ basis)
    return ReducedModel.of_inputs(modes.eigenvalues, couplings, rotations, d, c0)


def _rotation_gram(modes: Modes, actuation: Actuation) -> Array:
    """The weighted inner products among each term of ω at each mode, and ωd, in that order."""
    operator, terms = modes.operator, actuation.rotation_terms
    quadrature, root = operator.quadrature, np.sqrt(operator.measure)
    factors = np.array([quadrature.jet_factors(*term) for term in terms]) * root
    target = actuation.flux.target * root
    dofs = np.array([operator.function(vector).x.array for vector in modes.vectors.T])
    columns = len(terms) * len(modes) + 1
    gram = np.zeros((columns, columns))
    block = max(_BLOCK_ENTRIES // (columns * root.shape[1]), 1)
    for start in range(0, len(root), block):
        cells = slice(start, start + block)
        values = np.einsum("tjcq,mjcq->tmcq", factors[:, :, cells], quadrature.jets(dofs, cells))
        rows = np.vstack([values.reshape(columns - 1, -1), target[cells].ravel()])
        gram += rows @ rows.T
    return total(operator.comm, gram)


def _beyond(gram: Array, projected: Array) -> Array:
    """Rows R with projectedᵀ projected + Rᵀ R = gram; always at least one."""
    # One scale for each term, not each column: a column that is only rounding must stay small.
    modes = len(projected)
    squares = np.maximum.reduceat(np.diag(gram), np.arange(0, len(gram), modes))
    norms = np.sqrt(np.where(squares > 0, squares, 1)).repeat(modes)[: len(gram)]
    values, vectors = np.linalg.eigh((gram - projected.T @ projected) / np.outer(norms, norms))
    needed = values >= min(_NEGLIGIBLE, values[-1])
    return np.sqrt(np.maximum(values[needed, None], 0)) * vectors.T[needed] * norms


def _projected_term(modes: Modes, vector: Array, scalar: Array) -> Array:
    weight = modes.operator.weight
    matrix = modes.operator.forms.first_order(weight[..., None] * vector, weight * scalar)
    projected = project(matrix, modes.vectors)
    matrix.destroy()
    return projected
