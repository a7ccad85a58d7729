"""The slowest modes of a symmetric operator: −K h = λ M h, with hᵀ M h = 1, λ0 = 0 and h0 = 1."""

from dataclasses import dataclass

import dolfinx
import numpy as np
import scipy.linalg
from petsc4py import PETSc

from fecirc.arrays import Array, dot
from fecirc.errors import ComputationError, InputError
from fecirc.fem.eigensolver import TIGHT, shift_invert
from fecirc.fem.linear_algebra import (
    SAME_PATTERN,
    default_options,
    direct_solver,
    failing_loudly,
    multiply,
    project,
    whole_basis,
)
from fecirc.fem.operator import Operator
from fecirc.parallel import on_root, total

# Eigenvalues closer than this, relatively, form a cluster, which is never cut in two.
CLUSTER_GAP = 1e-3
# So many more are computed than asked for, to see where the last cluster ends.
SPARE = 3
_ROUNDS = 12
# Below this size, or three times the count, Krylov methods have no room to work in.
DENSE_SIZE = 150
# To count pivots' signs MUMPS must do without ScaLAPACK (13) and look for null pivots (24).
_MUMPS_INERTIA = {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1, "mat_mumps_cntl_3": 1e-30}


@dataclass(frozen=True, eq=False)
class Modes:
    """`vectors` holds this rank's unknowns of each mode in a column. ρs h is the paper's mode.

    `rounding` bounds what floating point alone does to each eigenvalue.
    """

    operator: Operator
    eigenvalues: Array
    vectors: Array
    rounding: Array

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def generator(self) -> Array:
        """−K on the vectors."""
        if self.operator.is_symmetric:
            return np.diag(self.eigenvalues)
        return -np.pad(project(self.operator.stiffness, self.vectors[:, 1:]), (1, 0))

    def function(self, index: int) -> dolfinx.fem.Function:
        """The mode h of that number."""
        return self.operator.function(self.vectors[:, index], f"mode_{index}")


def reversible_modes(operator: Operator, count: int, *, residual: float = TIGHT) -> Modes:
    """The `count` slowest modes, and any more that share the last one's eigenvalue.

    Sylvester's law of inertia confirms that none is missing. `residual` is SLEPc's tolerance.
    """
    require_unknowns(operator, count)
    unit = operator.typical_rate
    stiffness, mass = operator.scaled(operator.stiffness, 1 / unit), operator.scaled(operator.mass)
    with failing_loudly("computing the modes"):
        if operator.unknowns <= max(DENSE_SIZE, 3 * (count + SPARE)):
            basis = whole_basis(mass)
            rates, vectors = _rayleigh_ritz(stiffness, mass, basis, 1 / operator.scales)
            end = cluster_end(rates, _rounding(stiffness, vectors), count) or len(rates)
        else:
            rates, vectors, end = _by_krylov(stiffness, mass, 1 / operator.scales, count, residual)
    rates, vectors = rates[:end], vectors[:, :end]
    rounding = _rounding(stiffness, vectors)
    vectors = _standardised(operator, rates, rounding, vectors * operator.scales[:, None])
    stiffness.destroy()
    mass.destroy()
    eigenvalues = np.where(rates > rounding, -unit * rates, 0.0)
    return Modes(operator, eigenvalues, vectors, unit * rounding)


def require_unknowns(operator: Operator, count: int) -> None:
    if not 1 <= count <= operator.unknowns:
        raise InputError(
            f"modes: {count} were asked for, and the mesh has {operator.unknowns} unknowns. Ask "
            "for fewer, or use smaller cells or a higher domain.degree."
        )


def _by_krylov(
    stiffness: PETSc.Mat, mass: PETSc.Mat, constant: Array, count: int, residual: float
) -> tuple[Array, Array, int]:
    basis, wanted = constant[:, None], count - 1 + SPARE
    for _ in range(_ROUNDS):
        # Leaving the block frees its factorisation before the next one is made.
        with shift_invert(stiffness, mass, -1.0, symmetric=True, residual=residual) as solver:
            basis = np.hstack([basis, solver.beyond(basis, wanted)[1]])
        rates, basis = _rayleigh_ritz(stiffness, mass, basis, constant)
        end = cluster_end(rates, _rounding(stiffness, basis), count)
        wanted = max(SPARE, len(rates) // 4)
        if end:
            missing = count_below(stiffness, mass, (rates[end - 1] + rates[end]) / 2) - end
            if missing == 0:
                return rates, basis, end
            if missing < 0:
                break
            wanted = min(missing + SPARE, 2 * len(rates))
    raise ComputationError(
        "The eigenvalues found do not match the matrices' inertia, so some are false or missing. "
        "The mesh is probably too coarse for the potential: leave out domain.size, or lower it."
    )


def _rayleigh_ritz(
    stiffness: PETSc.Mat, mass: PETSc.Mat, basis: Array, constant: Array
) -> tuple[Array, Array]:
    """The best eigenpairs within a span that holds the constant, which comes first, exactly."""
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


def _rounding(stiffness: PETSc.Mat, vectors: Array) -> Array:
    """hᵀ K h is a sum of terms as large as Σ Kii hi², which cancel."""
    terms = total(stiffness.comm.tompi4py(), stiffness.getDiagonal().array @ vectors**2)
    return 4 * np.finfo(float).eps * terms


def cluster_end(rates: Array, rounding: Array, count: int) -> int | None:
    """The first number of modes from `count` on that ends at a clear gap, if one was reached."""
    clear = np.diff(rates) >= np.maximum(CLUSTER_GAP * rates[1:], 10 * rounding[1:])
    ends = count + np.flatnonzero(clear[count - 1 :])
    return int(ends[0]) if len(ends) else None


def count_below(stiffness: PETSc.Mat, mass: PETSc.Mat, rate: float) -> int:
    shifted = stiffness.copy()
    shifted.axpy(-rate, mass, SAME_PATTERN)
    prefix = "fecirc_inertia_"
    with default_options(prefix, _MUMPS_INERTIA), direct_solver(shifted, prefix) as solver:
        negative = solver.getPC().getFactorMatrix().getInertia()[0]
        solver.viewFromOptions("-ksp_view")  # PETSc itself does so only after a solve
    shifted.destroy()
    return negative


def _standardised(operator: Operator, rates: Array, rounding: Array, vectors: Array) -> Array:
    """Fixes each mode's sign, and the basis of a repeated eigenvalue, by fixed probe functions.

    The probes are bumps off every axis of symmetry, so that no mode is blind to them.
    """
    tied = np.diff(rates[1:]) <= 1e-9 * rates[2:] + 10 * rounding[2:]
    groups = np.split(np.arange(1, len(rates)), np.flatnonzero(~tied) + 1)
    points = operator.space.tabulate_dof_coordinates()[: len(vectors), : operator.dimension]
    places = operator.offsets(points) / operator.spread(np.eye(operator.dimension))
    turns = 0.6 + 2.4 * np.arange(max(len(group) for group in groups) or 1)
    centres = 0.9 * np.column_stack([np.cos(turns), np.sin(turns), np.cos(1.7 * turns)])
    offsets = places[:, None] - centres[:, : operator.dimension]
    probes = multiply(operator.mass, 1 / (0.05 + dot(offsets, offsets)))
    overlaps = total(operator.comm, vectors.T @ probes)
    for group in groups:
        turn, triangle = np.linalg.qr(overlaps[group, : len(group)])
        vectors[:, group] = vectors[:, group] @ (turn * np.copysign(1, np.diag(triangle)))
    vectors[:, 0] = 1
    return vectors
