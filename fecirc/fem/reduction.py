"""Projects the assembled forms on a basis: ρ = ρs + w Σ cm gm, with orthonormal gm of no mass.

Entry 0 of c stands for ρs, and stays 1. For each input i and each term j of ω:

    Bi[m,k] = gmᵀ Ci gk,    Aj[m,k] = ∫ w gm (term j of ω/w at gk),    d[m] = ∫ gm ωd
    Bi[m,0] = gmᵀ fi,       Aj[m,0] = ∫ w gm (term j of ω/w at rest),  c0[m] = gmᵀ M h0

In space A and d have such rows for each component of ω.
"""

from dataclasses import replace

import numpy as np

from fecirc.arrays import Array
from fecirc.control import ReducedModel
from fecirc.fem.actuation import Actuation
from fecirc.fem.full_model import FullModel
from fecirc.fem.initial import InitialState
from fecirc.fem.linear_algebra import add_and_free, project
from fecirc.fem.modes import Modes
from fecirc.fem.operator import Operator
from fecirc.fem.pair_reduction import ReducedPairs
from fecirc.parallel import on_root, total
from fecirc.problem import RotationTerm

_BLOCK_ENTRIES = 2_000_000
# Directions of a scaled Gram matrix with less than this eigenvalue are rounding.
_NEGLIGIBLE = 1e-13
_ROUNDING = _NEGLIGIBLE**0.5


def reduce_model(
    modes: Modes, actuation: Actuation, initial: InitialState, unprojected: bool = False
) -> ReducedModel:
    """The paper's reduced model, on the slowest modes. It is the same on every rank.

    The paper projects ω on the modes. If `unprojected`, |A(u) c − d| is ‖ω − ωd‖ itself.
    """
    return _project(modes.vectors, modes.generator(), actuation, initial, unprojected)


def reduce_on(basis: Array, full: FullModel, unprojected: bool = True) -> ReducedModel:
    """As `reduce_model`, on any orthonormal basis that starts with the constant.

    The basis is turned so that the generator at rest is diagonal, or has a diagonal symmetric part.
    """
    operator = full.actuation.operator
    loss = -operator.generator_on(basis[:, 1:])
    rates, turn = on_root(operator.comm, lambda: np.linalg.eigh((loss + loss.T) / 2))
    at_rest = -np.diag(rates) if operator.is_symmetric else -turn.T @ loss @ turn
    basis = np.column_stack([basis[:, 0], basis[:, 1:] @ turn])
    return _project(basis, np.pad(at_rest, (1, 0)), full.actuation, full.initial, unprojected)


def _project(
    basis: Array, at_rest: Array, actuation: Actuation, initial: InitialState, unprojected: bool
) -> ReducedModel:
    operator = actuation.operator
    couplings = np.array([project(matrix, basis) for matrix in actuation.couplings])
    couplings[:, :, 0] = total(operator.comm, actuation.sources @ basis)
    terms = [term.components for term in actuation.rotation_terms]
    blocks = [[_projected_term(operator, basis, part) for part in parts] for parts in terms]
    rotations: Array = np.reshape(blocks, (len(terms), len(terms[0]) * len(at_rest), len(at_rest)))
    d = np.append(1.0, actuation.layout.steady) @ rotations[:, :, 0]
    dofs = np.array([operator.quadrature.with_ghosts(vector) for vector in basis.T])
    pairs = ReducedPairs(operator, dofs, len(terms) * len(dofs) + 1) if operator.pairs else None
    gram = _rotation_gram(dofs, actuation, pairs) if unprojected or pairs else np.zeros(0)
    turning = np.zeros((len(d), 0))
    if pairs:
        linear, turning = pairs.projected_rotations()
        rotations[0] += linear
    if unprojected:
        projected = np.column_stack([*rotations, d])
        beyond = on_root(operator.comm, lambda: _beyond(gram, projected, len(at_rest)))
        if pairs:
            turning = np.vstack(
                [turning, _within(beyond, pairs.overlaps() - projected.T @ turning)]
            )
        rows = np.vstack([projected, beyond])
        rotations, d = np.array(np.hsplit(rows[:, :-1], len(rotations))), rows[:, -1]
    c0 = np.append(1.0, total(operator.comm, initial.load @ basis[:, 1:]))
    model = ReducedModel.of_inputs(at_rest, couplings, rotations, d, c0, len(terms[0]))
    if not pairs:
        return model
    of_rotation = turning.reshape(len(d), *pairs.gauge.shape).swapaxes(0, 1)
    return replace(model, G=pairs.gauge, B3=pairs.couplings(), A4=of_rotation)


def _rotation_gram(dofs: Array, actuation: Actuation, pairs: ReducedPairs | None) -> Array:
    """The weighted inner products among each term of ω at each mode, and ωd, in that order.

    It also takes the `pairs` through the cells.
    """
    operator, (factors, at_rest, target) = actuation.operator, actuation.rotation_readings
    columns = len(factors) * len(dofs) + 1
    gram, (parts, count, points) = np.zeros((columns, columns)), target.shape
    width = columns + (pairs.gauge.size if pairs else 0)
    block = max(_BLOCK_ENTRIES // (width * max(parts, 1) * points), 1)
    for start in range(0, count, block):
        cells = slice(start, start + block)
        jets = operator.quadrature.jets(dofs, cells)
        values = np.einsum("trjcq,mjcq->tmrcq", factors[..., cells, :], jets)
        values[:, 0] = at_rest[..., cells, :]
        values[0] += pairs.linear_rotation(cells) if pairs else 0
        wanted = target[:, cells].ravel()
        rows = np.vstack([values.reshape(columns - 1, len(wanted)), wanted])
        gram += rows @ rows.T
        if pairs:
            pairs.add(cells, jets, rows)
    return total(operator.comm, gram)


def _within(rows: Array, products: Array) -> Array:
    """Further columns for the `rows`, with these products with theirs. The rest is left out."""
    norms = np.linalg.norm(rows, axis=0)
    norms = np.maximum(norms, _ROUNDING * norms.max() or 1)
    return np.linalg.lstsq((rows / norms).T, products / norms[:, None], _ROUNDING)[0]


def _beyond(gram: Array, projected: Array, modes: int) -> Array:
    """Rows R with projectedᵀ projected + Rᵀ R = gram; always at least one."""
    # One scale for each term, not each column: a column that is only rounding must stay small.
    squares = np.maximum.reduceat(np.diag(gram), np.arange(0, len(gram), modes))
    norms = np.sqrt(np.where(squares > 0, squares, 1)).repeat(modes)[: len(gram)]
    values, vectors = np.linalg.eigh((gram - projected.T @ projected) / np.outer(norms, norms))
    needed = values >= min(_NEGLIGIBLE, values[-1])
    return np.sqrt(np.maximum(values[needed, None], 0)) * vectors.T[needed] * norms


def _projected_term(operator: Operator, basis: Array, term: RotationTerm) -> Array:
    weight = operator.weight
    matrix = operator.forms.first_order(weight[..., None] * term.vector, weight * term.scalar)
    if term.matrix is not None:
        add_and_free(
            matrix, 1.0, operator.forms.second_order(weight[..., None, None] * term.matrix)
        )
    projected = project(matrix, basis)
    matrix.destroy()
    projected[:, 0] = total(operator.comm, operator.forms.load(weight * term.at_rest) @ basis)
    return projected
