"""The slowest modes of a symmetric operator: −K h = λ M h, with hᵀ M h = 1, λ0 = 0 and h0 = 1."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from fecirc.arrays import Array, dot
from fecirc.errors import InputError
from fecirc.fem.eigensolver import INNER_PREFIX, TIGHT, Pencil
from fecirc.fem.lifting import by_lifting, in_lower_degree
from fecirc.fem.linear_algebra import failing_loudly, multiply
from fecirc.fem.lowest_pairs import SPARE, by_blocks, by_dense, by_krylov, rounding_of
from fecirc.fem.operator import Operator
from fecirc.fem.solving import by_either
from fecirc.fem.spaces import footprint
from fecirc.geometry.memory import Task
from fecirc.parallel import job_memory, total

# Below this size, or three times the count, Krylov methods have no room to work in.
DENSE_SIZE = 150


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
        """The equation at rest, on the vectors."""
        if self.operator.is_symmetric:
            return np.diag(self.eigenvalues)
        return np.pad(self.operator.generator_on(self.vectors[:, 1:]), (1, 0))

    def function(self, index: int) -> dolfinx.fem.Function:
        """The mode h of that number."""
        return self.operator.function(self.vectors[:, index], f"mode_{index}")


def reversible_modes(
    operator: Operator, count: int, *, residual: float = TIGHT, like: Modes | None = None
) -> Modes:
    """The `count` slowest modes, and any more that share the last one's eigenvalue.

    `residual` is SLEPc's tolerance. Modes `like` these, on the same mesh, may serve as a start.
    """
    require_unknowns(operator, count)
    like = like if like and like.operator.space.mesh is operator.space.mesh else None
    unit, space = operator.typical_rate, operator.scaled_space
    stiffness, mass = operator.scaled(operator.stiffness, 1 / unit), operator.scaled(operator.mass)
    pencil = Pencil(stiffness, mass, space)
    with failing_loudly("computing the modes"):
        if operator.unknowns <= max(DENSE_SIZE, 3 * (count + SPARE)):
            rates, vectors = by_dense(pencil, count)
        else:
            rates, vectors = by_either(
                space,
                Task.MODES,
                INNER_PREFIX,
                lambda: by_blocks(pencil, count, residual, _start(operator, like)),
                lambda: _by_factors(pencil, operator, count, residual, like),
            )
    rounding = rounding_of(stiffness, vectors)
    pencil.destroy()
    vectors = _standardised(operator, rates, rounding, vectors * operator.scales[:, None])
    eigenvalues = np.where(rates > rounding, -unit * rates, 0.0)
    return Modes(operator, eigenvalues, vectors, unit * rounding)


def require_unknowns(operator: Operator, count: int) -> None:
    if not 1 <= count <= operator.unknowns:
        raise InputError(
            f"modes: {count} were asked for, and the mesh has {operator.unknowns} unknowns. Ask "
            "for fewer, or use smaller cells or a higher domain.degree."
        )


def _by_factors(
    pencil: Pencil, operator: Operator, count: int, residual: float, like: Modes | None
) -> tuple[Array, Array]:
    """Lifting is quicker than Krylov's method, and holds twice as many vectors."""
    if footprint(operator.space).spectrum(2 * count) > job_memory(operator.comm):
        return by_krylov(pencil, count, residual)
    start = (
        (-like.eigenvalues / operator.typical_rate, _start(operator, like))
        if like and len(like) >= count
        else in_lower_degree(pencil, count)
    )
    lifted = start and by_lifting(pencil, count, residual, *start)
    return lifted or by_krylov(pencil, count, residual)


def _start(operator: Operator, like: Modes | None) -> Array:
    """The constant, and any other modes that are known, in the scaled unknowns."""
    if like is None:
        return operator.scaled_space.constant[:, None]
    interpolation = operator.scaled_space.interpolation(like.operator.space)
    start = multiply(interpolation, like.vectors)
    interpolation.destroy()
    return start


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
