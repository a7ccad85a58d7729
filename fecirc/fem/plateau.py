"""Tells the modes that live on the plateau of a tabulated potential from those of its wells.

Where sampling never went it leaves V level, and diffusion there has slow modes of its own.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.eigensolver import Pencil
from fecirc.fem.inertia import count_below
from fecirc.fem.linear_algebra import multiply
from fecirc.fem.lowest_pairs import CLUSTER_GAP
from fecirc.fem.modes import Modes
from fecirc.fem.operator import Operator
from fecirc.fem.spectra import slowest_modes
from fecirc.parallel import total
from fecirc.tabulated import TableField

# The plateau begins so many D below its level, and holds at most this share of ρs.
_SHOULDER, _MOST_MASS = 2.0, 0.05
# With this share of its mass, the plateau's own modes are too fast to be among the slowest.
_TRACE = 1e-4


@dataclass(frozen=True, eq=False)
class Plateau:
    """Which quadrature points lie on it, its height, and its share of ρs. All is collective."""

    points: Array
    height: float
    mass: float

    @classmethod
    def of(cls, operator: Operator) -> Self | None:
        process = operator.stationary.process
        table, diffusion = process.potential, process.diffusion
        if not isinstance(table, TableField) or (level := table.sampled.plateau) is None:
            return None
        points = table(operator.quadrature.points) > level - _SHOULDER * diffusion
        height, mass = (level - table.grid.values.min()) / diffusion, operator.mean(points)
        return cls(points, height, mass) if 0 < mass <= _MOST_MASS else None

    def holds(self, modes: Modes) -> Array:
        """Which modes have over half of their square norm on it."""
        there = modes.operator.forms.mass(modes.operator.weight * self.points)
        shares = np.sum(modes.vectors * multiply(there, modes.vectors), axis=0)
        there.destroy()
        return total(modes.operator.comm, shares) > 0.5


def sampled_modes(operator: Operator, count: int) -> Modes:
    """The slowest modes, but for those of a plateau.

    Its mass is all but taken out of M. That leaves the others as they are, and continues them
    harmonically over the plateau.
    """
    if (plateau := Plateau.of(operator)) is None:
        return slowest_modes(operator, count)
    mass = operator.forms.mass(operator.weight * np.where(plateau.points, _TRACE, 1))
    return replace(slowest_modes(replace(operator, mass=mass), count), operator=operator)


def number_among_all(modes: Modes, number: int) -> int:
    """The number that one of the `sampled_modes` has if the plateau's are counted too."""
    operator, rates = modes.operator, -modes.eigenvalues.real
    if not operator.is_symmetric or Plateau.of(operator) is None:
        return number
    rate = rates[number] * (1 + CLUSTER_GAP / 2)
    stiffness, mass = operator.scaled(operator.stiffness), operator.scaled(operator.mass)
    pencil = Pencil(stiffness, mass, operator.scaled_space)
    on_plateau = count_below(pencil, rate) - np.sum(rates < rate)
    pencil.destroy()
    return number + max(int(on_plateau), 0)
