"""Carries the modes from the mesh that they were computed on to another."""

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.cell_values import CellValues
from fecirc.fem.modes import Modes
from fecirc.fem.operator import Operator
from fecirc.geometry import MeshField, WholeMesh


def carried_modes(modes: Modes, kept: WholeMesh | None, operator: Operator) -> Array:
    """This rank's unknowns of each mode ρs hm, as the deviation ρs hm/w of `operator`. Collective.

    `kept` is the modes' whole mesh, on rank 0.
    """
    comm, by_cell = operator.comm, CellValues.of(modes.operator, modes.vectors.T)
    points = operator.space.tabulate_dof_coordinates()[: len(operator.scales), : operator.dimension]
    mesh, columns = comm.bcast(kept), np.empty((len(points), len(modes)))
    for index, column in enumerate(columns.T):
        column[:] = MeshField(mesh, by_cell.degree, comm.bcast(by_cell.gather(index)))(points)
    if not operator.norm.floor:
        return columns
    with np.errstate(all="ignore"):  # V may be singular at a node on the wall
        shares = operator.stationary.density(points) / operator.norm.weight(points)
    return columns * np.nan_to_num(shares)[:, None]
