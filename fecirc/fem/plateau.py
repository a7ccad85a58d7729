"""Tells the modes that live on the plateau of a tabulated potential from those of its wells.

Where sampling never went it leaves V level, and diffusion there has slow modes of its own.
"""

from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.linear_algebra import multiply
from fecirc.fem.modes import Modes
from fecirc.parallel import total
from fecirc.tabulated import TableField

# The plateau begins so many D below its level, and holds at most this share of ρs.
_SHOULDER, _MOST_MASS = 2.0, 0.05


class PlateauModes(NamedTuple):
    """Which modes have over half of their square norm there, and its height and share of ρs."""

    is_on: Array
    height: float = np.inf
    mass: float = 0.0


def plateau_modes(modes: Modes) -> PlateauModes:
    """Collective."""
    operator, nowhere = modes.operator, PlateauModes(np.zeros(len(modes), bool))
    process = operator.stationary.process
    table, diffusion = process.potential, process.diffusion
    if not isinstance(table, TableField) or (level := table.sampled.plateau) is None:
        return nowhere
    is_high = table(operator.quadrature.points) > level - _SHOULDER * diffusion
    if (mass := operator.mean(is_high)) > _MOST_MASS:
        return nowhere
    there = operator.forms.mass(operator.weight * is_high)
    shares = total(operator.comm, np.sum(modes.vectors * multiply(there, modes.vectors), axis=0))
    there.destroy()
    return PlateauModes(shares > 0.5, (level - table.grid.values.min()) / diffusion, mass)
