"""The full equation: its forms, its spectra, its projection on the modes, and its time steps."""

from mpi4py import MPI  # noqa: F401 (MPI must be loaded before PETSc)

from fecirc.fem.actuation import Actuation, assemble_actuation
from fecirc.fem.adjoint import Motion
from fecirc.fem.cell_values import CellValues
from fecirc.fem.full_model import Check, FullModel, check_inputs
from fecirc.fem.initial import InitialState, project_initial
from fecirc.fem.modes import Modes
from fecirc.fem.operator import Operator, assemble_operator
from fecirc.fem.reduction import reduce_model, reduce_on
from fecirc.fem.settling import Settled, solve_stationary
from fecirc.fem.spectra import driven_spectrum, slowest_modes
from fecirc.fem.stepping import Stepping
from fecirc.fem.turning import TurningModes

__all__ = [
    "Actuation",
    "CellValues",
    "Check",
    "FullModel",
    "InitialState",
    "Modes",
    "Motion",
    "Operator",
    "Settled",
    "Stepping",
    "TurningModes",
    "assemble_actuation",
    "assemble_operator",
    "check_inputs",
    "driven_spectrum",
    "project_initial",
    "reduce_model",
    "reduce_on",
    "slowest_modes",
    "solve_stationary",
]
