"""What can be refused before a run spends any time."""

from dataclasses import replace

from mpi4py import MPI

from fecirc import limits
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.tables import Control
from fecirc.errors import InputError
from fecirc.parallel import require_memory
from fecirc.study.setting import Setting
from fecirc.study.user_inputs import Protocol

# The optimiser holds a matrix for each step of the current and of a trial trajectory.
_MATRICES_PER_STEP = 3


def admit(case: Case, comm: MPI.Comm) -> None:
    """Refuses a case with no initial density, or whose reduced problem cannot fit in memory."""
    if case.initial is None:
        raise InputError(
            "initial: missing. A run needs the table [initial], with gaussians or density; "
            "`fecirc example paper` prints a complete case."
        )
    steps, modes = (case.control or Control()).steps, case.reduction.modes
    if modes:
        require_optimiser_room(steps, modes, comm)


def require_optimiser_room(steps: int, modes: int, comm: MPI.Comm) -> None:
    require_memory(
        8 * _MATRICES_PER_STEP * steps * modes**2,
        comm.bcast(limits.machine_memory()),
        f"control.steps = {steps} with reduction.modes = {modes}",
        "Lower either.",
    )


def admit_inputs(setting: Setting, protocol: Protocol) -> tuple[Setting, Array]:
    """The user's inputs on a grid of equal steps, and the setting with that grid."""
    control = setting.case.control
    assert control is not None and control.horizon is not None
    inputs = protocol.on_grid(control.horizon, control.steps)
    setting.log.warn(protocol.warnings(control))
    if len(inputs) != control.steps:
        setting.log.note([f"The inputs' times call for {len(inputs)} steps, not {control.steps}."])
    case = setting.case.with_values({"control.steps": len(inputs)})
    admit(case, setting.comm)
    return replace(setting, case=case), inputs
