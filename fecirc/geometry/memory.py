"""Estimates the unknowns and the memory of a mesh before they are spent."""

import math
from enum import Enum, auto

from fecirc.parallel import require_memory
from fecirc.problem import DIMENSION, Resolution

# Matrices, factors and quadrature values, at the higher degree of the error estimate.
_BYTES_PER_UNKNOWN = 6000
# The Krylov basis, the modes and their work copies.
_BYTES_PER_UNKNOWN_AND_MODE = 8 * 6


def unknowns_per_cell(degree: int) -> float:
    """For Lagrange elements, away from the wall."""
    return degree**DIMENSION / math.factorial(DIMENSION)


def fits(unknowns: float, memory: float) -> bool:
    """Whether time steps with so many unknowns fit in `memory` bytes."""
    return unknowns * _BYTES_PER_UNKNOWN <= memory


def require_room(cells: float, resolution: Resolution, memory: float, cause: str) -> None:
    """Refuses a mesh that would not fit in `memory` bytes."""
    unknowns = cells * unknowns_per_cell(resolution.degree)
    require_memory(
        unknowns * (_BYTES_PER_UNKNOWN + _BYTES_PER_UNKNOWN_AND_MODE * resolution.modes),
        memory,
        f"{cause} gives {unknowns:.3g} unknowns, which with {resolution.modes} modes",
        "Use larger cells, a lower domain.degree or fewer modes, or more machines.",
    )


class Task(Enum):
    """Kinds of work for a linear solver."""

    ONE_SOLVE = auto()
    TIME_STEPS = auto()
    MODES = auto()
    MANY_SOLVES = auto()


# In space, multigrid takes over beyond so many unknowns. See docs/performance.md.
LARGEST_FACTORISED = {
    Task.ONE_SOLVE: 30_000,
    Task.TIME_STEPS: 8000,
    Task.MODES: 60_000,
    Task.MANY_SOLVES: 250_000,
}


def factor_bytes(unknowns: float, dimension: int) -> float:
    """Of the factors LU. In space a cut through the mesh fills a dense block."""
    return 140 * unknowns**1.38 if dimension == 3 else _BYTES_PER_UNKNOWN / 2 * unknowns


def factor_fits(unknowns: float, dimension: int, memory: float) -> bool:
    return factor_bytes(unknowns, dimension) + unknowns * _BYTES_PER_UNKNOWN <= memory
