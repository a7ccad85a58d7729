"""How closely it is worth solving for a tabulated potential.

A mesh would follow every wiggle of a noisy table, for digits that the table does not have.
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.problem import Process
from fecirc.tabulated.field import TableField

_ROUGH_TOLERANCE = 3e-4
# A table is rough if, below this height, its fourth differences reach so many D in the mean square.
# A spline misses even a smooth function by 1/384 of them.
_INHABITED, _ROUGH = 15.0, 0.03


def least_tolerance(process: Process) -> float:
    """For the eigenvalues, unless the user gives one. It is 0 but for a rough table."""
    if not isinstance(table := process.potential, TableField):
        return 0.0
    heights = (table.grid.values - table.grid.values.min()) / process.diffusion
    for n, axis in enumerate(table.grid.axes):
        along = np.moveaxis(heights, n, -1)
        fourth = _fourth_differences(along, axis.nodes)[along[..., 2:-2] < _INHABITED]
        if np.linalg.norm(fourth) > _ROUGH * np.sqrt(fourth.size):
            return _ROUGH_TOLERANCE
    return 0.0


def _fourth_differences(values: Array, nodes: Array) -> Array:
    """Along the last index: h⁴ times the fourth derivative, also on an uneven grid."""
    for order in range(1, 5):
        values = order * np.diff(values) / (nodes[order:] - nodes[:-order])
    return values * ((nodes[4:] - nodes[:-4]) / 4) ** 4
