"""Estimates the memory of a mesh before it is spent, and tells which solver suits its size."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from fecirc.parallel import require_memory
from fecirc.problem import Resolution

# On a line and in the plane: matrices, factors and quadrature values, at the higher degree of the
# error estimate.
_BYTES_PER_UNKNOWN = {1: 2000, 2: 6000}
# The Krylov basis, the modes and their work copies. LOBPCG holds more.
_BYTES_PER_UNKNOWN_AND_MODE, _BYTES_IN_BLOCKS = 8 * 6, 8 * 20
# In space, at each quadrature point of a curved cell: for a spectrum, and for time steps.
_BYTES_PER_POINT, _BYTES_PER_POINT_IN_STEPS = 200, 1000
# Matrices that are held at once, for the same two.
_MATRICES, _MATRICES_IN_STEPS = 4, 12


class Task(Enum):
    """Kinds of work for a linear solver."""

    ONE_SOLVE = auto()
    TIME_STEPS = auto()
    MODES = auto()
    MANY_SOLVES = auto()


# In space, multigrid takes over beyond so many unknowns, or sooner if the factors would not fit.
LARGEST_FACTORISED = {
    Task.ONE_SOLVE: 30_000,
    Task.TIME_STEPS: 15_000,
    Task.MODES: 60_000,
    Task.MANY_SOLVES: 250_000,
}


@dataclass(frozen=True)
class Footprint:
    """The bytes that work on so many cells takes. In space that is with multigrid."""

    cells: float
    degree: int
    dimension: int

    @property
    def unknowns(self) -> float:
        """For Lagrange elements, away from the wall."""
        return self.cells * self.degree**self.dimension / math.factorial(self.dimension)

    def at_degree(self, degree: int) -> "Footprint":
        return replace(self, degree=degree)

    def spectrum(self, modes: int) -> float:
        if self.dimension < 3:
            return self.time_steps() + self.unknowns * modes * _BYTES_PER_UNKNOWN_AND_MODE
        blocks = self.unknowns * modes * _BYTES_IN_BLOCKS
        return self._in_space(_BYTES_PER_POINT, _MATRICES) + blocks

    def time_steps(self) -> float:
        if self.dimension < 3:
            return self.unknowns * _BYTES_PER_UNKNOWN[self.dimension]
        return self._in_space(_BYTES_PER_POINT_IN_STEPS, _MATRICES_IN_STEPS)

    def with_factors(self) -> float:
        """In space, a cut through the mesh fills a dense block of LU."""
        return self.spectrum(0) + (140 * self.unknowns**1.38 if self.dimension == 3 else 0)

    def _in_space(self, per_point: float, matrices: int) -> float:
        degree = self.degree
        # Beyond degree 5 the rules are products of those on a line.
        points = (degree + 4) ** 3 * (0.35 if degree <= 5 else 1)
        # An entry takes 12 bytes, and neighbouring cells share about a third of theirs.
        matrix = 8.4 * math.comb(degree + 3, 3) ** 2
        stars = 5 * degree**6
        return self.cells * (points * per_point + matrices * matrix + stars)


def require_room(
    cells: float, dimension: int, resolution: Resolution, memory: float, cause: str
) -> None:
    """Refuses a mesh whose spectrum would not fit in `memory` bytes."""
    footprint = Footprint(cells, resolution.degree, dimension)
    require_memory(
        footprint.spectrum(resolution.modes),
        memory,
        f"{cause} gives {footprint.unknowns:.3g} unknowns, which with {resolution.modes} modes",
        "Use larger cells, a lower domain.degree or fewer modes, or more machines.",
    )
