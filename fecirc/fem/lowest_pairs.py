"""Three ways to the lowest eigenpairs of K z = r M z, where both are symmetric and K 1 = 0.

Each gives the `count` lowest rates and their vectors, and any more up to the end of a cluster.
"""

import numpy as np
import scipy.linalg
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.block_solver import block_solver
from fecirc.fem.eigensolver import Pencil, shift_invert
from fecirc.fem.inertia import count_below
from fecirc.fem.linear_algebra import multiply, project, whole_basis
from fecirc.fem.multigrid import NotConvergedError
from fecirc.parallel import on_root, total

# Eigenvalues closer than this, relatively, form a cluster, which is never cut in two.
CLUSTER_GAP = 1e-3
# So many more are computed than asked for, to see where the last cluster ends.
SPARE = 3
_ROUNDS = 12
# A block's rates are surveyed at this residual. It grows until its last exceeds the wanted ones by
# this factor, since they converge only as fast as that gap allows.
_SURVEY, _MARGIN = 1e-2, 1.08
_GUARDS = 4
# Turning the basis of a cluster may raise a residual so many times.
_RECHECK_SLACK = 4.0
# A rate errs by the square of its residual, which may so be this many times larger than for Krylov.
_BLOCK_SLACK = 1e4
# Rounding leaves residuals not far below this.
_LEAST_RESIDUAL = 1e-9


def by_dense(pencil: Pencil, count: int) -> tuple[Array, Array]:
    rates, vectors = rayleigh_ritz(pencil, whole_basis(pencil.mass))
    end = cluster_end(rates, rounding_of(pencil.matrix, vectors), count) or len(rates)
    return rates[:end], vectors[:, :end]


def by_krylov(pencil: Pencil, count: int, residual: float) -> tuple[Array, Array]:
    """Sylvester's law of inertia confirms that none is missing."""
    basis, wanted = pencil.space.constant[:, None], count - 1 + SPARE
    for _ in range(_ROUNDS):
        # Leaving the block frees its factorisation before the next one is made.
        with shift_invert(pencil, -1.0, symmetric=True, residual=residual) as solver:
            basis = np.hstack([basis, solver.beyond(basis, wanted)[1]])
        rates, basis = rayleigh_ritz(pencil, basis)
        end = cluster_end(rates, rounding_of(pencil.matrix, basis), count)
        wanted = max(SPARE, len(rates) // 4)
        if end:
            missing = count_below(pencil, (rates[end - 1] + rates[end]) / 2) - end
            if missing == 0:
                return rates[:end], basis[:, :end]
            if missing < 0:
                break
            wanted = min(missing + SPARE, 2 * len(rates))
    raise ComputationError(
        "The eigenvalues found do not match the matrices' inertia, so some are false or missing. "
        "The mesh is probably too coarse for the potential: leave out domain.size, or lower it."
    )


def by_blocks(pencil: Pencil, count: int, residual: float, start: Array) -> tuple[Array, Array]:
    """From the columns of `start`, the constant among them, and from random ones.

    Those sink to the lowest eigenvalues that the others lack. So none is missing once a vector
    has settled beyond the wanted ones.
    """
    basis, random = start, np.random.default_rng(pencil.mass.comm.rank)
    settling, goal = max(count, start.shape[1]) + 1, _SURVEY
    width = settling + max(_GUARDS, count // 5)
    with block_solver(pencil) as solver:
        for _ in range(2 * _ROUNDS):
            basis = np.hstack([basis, random.standard_normal((len(basis), width - basis.shape[1]))])
            solver.improve(basis, settling, goal)
            rates, basis = rayleigh_ritz(pencil, basis)
            rates[0] = 1  # within the solver, all are larger by 1
            # A vector that sinks past others is taken for converged by SLEPc.
            residuals = _residuals(pencil, rates, basis) / _RECHECK_SLACK
            end = cluster_end(rates - 1, rounding_of(pencil.matrix, basis), count) or width
            # Between deep wells the slowest rate is tiny, and so must its error be.
            needed = _BLOCK_SLACK * residual * np.sqrt(np.clip(rates[1] - 1, 0, 1))
            needed = max(needed, _LEAST_RESIDUAL)
            if end + _GUARDS > width or rates[-1] < _MARGIN * rates[end - 1]:
                settling, goal, width = end + 1, _SURVEY, width + max(_GUARDS, width // 4)
            elif residuals[: end + 1].max() > _SURVEY:
                settling, goal = end + 1, _SURVEY
            elif residuals[:end].max() > needed:
                settling, goal = end, needed
            else:
                return rates[:end] - 1, basis[:, :end]
    raise NotConvergedError("the eigenvalues did not settle")


def _residuals(pencil: Pencil, rates: Array, vectors: Array) -> Array:
    misfits = multiply(pencil.matrix, vectors) / rates - multiply(pencil.mass, vectors)
    return np.sqrt(total(pencil.mass.comm.tompi4py(), np.sum(misfits**2, axis=0)))


def rayleigh_ritz(pencil: Pencil, basis: Array) -> tuple[Array, Array]:
    """The best eigenpairs within a span that holds the constant, which comes first, exactly."""
    stiffness, mass, constant = pencil.matrix, pencil.mass, pencil.space.constant
    comm = mass.comm.tompi4py()
    overlaps = total(comm, basis.T @ multiply(mass, constant[:, None]))
    small_stiffness, small_mass = project(stiffness, basis), project(mass, basis)
    # One rank's LAPACK decides, since others may pick another basis of a repeated eigenvalue.
    rates, mixing = on_root(comm, lambda: _pairs_across(overlaps, small_stiffness, small_mass))
    return np.append(0.0, rates), np.column_stack([constant, basis @ mixing])


def _pairs_across(overlaps: Array, stiffness: Array, mass: Array) -> tuple[Array, Array]:
    across = scipy.linalg.null_space(overlaps.T)
    try:
        rates, mixing = scipy.linalg.eigh(across.T @ stiffness @ across, across.T @ mass @ across)
    except (np.linalg.LinAlgError, ValueError):
        raise ComputationError(
            "The mass matrix is singular to rounding: the mesh is too coarse for the potential. "
            "Leave out domain.size, or lower it."
        ) from None
    return rates, across @ mixing


def rounding_of(stiffness: PETSc.Mat, vectors: Array) -> Array:
    """hᵀ K h is a sum of terms as large as Σ Kii hi², which cancel."""
    terms = total(stiffness.comm.tompi4py(), stiffness.getDiagonal().array @ vectors**2)
    return 4 * np.finfo(float).eps * terms


def cluster_end(rates: Array, rounding: Array, count: int) -> int | None:
    """The first number of modes from `count` on that ends at a clear gap, if one was reached."""
    clear = np.diff(rates) >= np.maximum(CLUSTER_GAP * np.abs(rates[1:]), 10 * rounding[1:])
    ends = count + np.flatnonzero(clear[count - 1 :])
    return int(ends[0]) if len(ends) else None
