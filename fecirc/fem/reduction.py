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
    sums = _Sums(basis, actuation, unprojected) if unprojected or operator.pairs else None
    if sums and sums.pairs:
        rotations[0] += sums.linear
    d = np.append(1.0, actuation.layout.steady) @ rotations[:, :, 0]
    quadratic = sums and sums.quadratic
    if sums and unprojected:
        projected = np.column_stack([*rotations, d])
        beyond = on_root(operator.comm, lambda: _beyond(sums.gram, projected, len(at_rest)))
        if sums.pairs:
            further = _within(beyond, sums.cross - projected.T @ sums.quadratic)
            quadratic = np.vstack([sums.quadratic, further])
        rows = np.vstack([projected, beyond])
        rotations, d = np.array(np.hsplit(rows[:, :-1], len(rotations))), rows[:, -1]
    c0 = np.append(1.0, total(operator.comm, initial.load @ basis[:, 1:]))
    model = ReducedModel.of_inputs(at_rest, couplings, rotations, d, c0, len(terms[0]))
    if not (sums and sums.pairs):
        return model
    gauge = sums.pairs.gauge
    turning = np.reshape(quadratic, (len(d), *gauge.shape)).swapaxes(0, 1)
    return replace(model, G=gauge, B3=sums.couplings, A4=turning)


class _Sums:
    """Weighted inner products at the quadrature points, summed block by block.

    `gram` holds those among each term of ω at each mode, and ωd, in that order. With an
    interaction, `cross` holds theirs with its quadratic term of ω. `linear` and `quadratic` are its
    terms of ω projected on the basis, and `couplings` is B3.
    """

    def __init__(self, basis: Array, actuation: Actuation, with_gram: bool) -> None:
        operator, (factors, at_rest, target) = actuation.operator, actuation.rotation_readings
        dofs = np.array([operator.function(vector).x.array for vector in basis.T])
        self.pairs = pairs = ReducedPairs(operator, dofs) if operator.pairs else None
        modes, parts, shapes = len(dofs), len(target), len(pairs.gauge) if pairs else 0
        columns, root = len(factors) * modes + 1, np.sqrt(operator.measure)
        gram, cross = np.zeros((columns, columns)), np.zeros((columns, shapes * modes))
        on_basis = np.zeros((parts, modes, (1 + shapes) * modes))
        couplings = np.zeros((modes, shapes, modes))
        block = max(
            _BLOCK_ENTRIES // ((columns + shapes * modes) * max(parts, 1) * root.shape[1]), 1
        )
        for start in range(0, len(root), block):
            cells = slice(start, start + block)
            jets = operator.quadrature.jets(dofs, cells)
            values = np.einsum("trjcq,mjcq->tmrcq", factors[..., cells, :], jets)
            values[:, 0] = at_rest[..., cells, :]
            if pairs:
                functions = (root[cells] * jets[:, 0]).reshape(modes, -1)
                jets[0] = 0  # ρs has its share in the linear terms
                couplings += pairs.couplings(jets, cells)
                own = pairs.rotations(jets, cells)
                values[0] += own[0]
                own = own.reshape((1 + shapes) * modes, parts, functions.shape[1])
                on_basis += functions @ own.transpose(1, 2, 0)
            if with_gram and parts:
                rows = np.vstack([values.reshape(columns - 1, -1), target[:, cells].ravel()])
                gram += rows @ rows.T
                cross += rows @ own[modes:].reshape(shapes * modes, rows.shape[1]).T if pairs else 0
        self.gram, self.cross = total(operator.comm, gram), total(operator.comm, cross)
        on_basis = total(operator.comm, on_basis).reshape(parts * modes, (1 + shapes) * modes)
        self.linear, self.quadratic = np.hsplit(on_basis, [modes])
        self.couplings = total(operator.comm, couplings).swapaxes(0, 1)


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
