"""The spectrum of a case, with its error estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.design.designer import has_open_shapes
from fecirc.errors import InputError
from fecirc.fem import Modes
from fecirc.geometry.building import default_resolution
from fecirc.parallel import collective_run
from fecirc.progress import Progress
from fecirc.study.log import RunLog
from fecirc.study.setting import open_setting, with_design
from fecirc.study.spectra import Driving, resolve_spectra, trimming_notes
from fecirc.study.summary import RESULT_FORMAT, as_pairs, describe_mesh


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues, slowest first, with their estimated absolute errors.

    `summary` is what `fecirc spectrum --json` prints. `modes` are those without control.
    """

    eigenvalues: Array
    errors: Array
    summary: dict[str, Any]
    modes: Modes


def spectrum(
    case: Case,
    modes: int | None = None,
    inputs: Sequence[float] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    mesh: dolfinx.mesh.Mesh | None = None,
    progress: Progress | None = None,
) -> Spectrum:
    """The `modes` slowest eigenvalues, which are complex under constant `inputs` (u1…, u2)."""
    if modes is not None and not 1 <= modes <= limits.MODES:
        raise InputError(f"modes: expected from 1 to {limits.MODES}, the limit, got {modes}.")
    count = default_resolution(case, modes).modes
    comm = comm if mesh is None else mesh.comm
    driving = None if inputs is None else _driving(case, inputs, count)
    designs = driving is not None and has_open_shapes(case)
    if driving is None:
        case = case.with_values({"control": None, "cost": None})
    log = RunLog(comm, progress)
    with collective_run():
        setting = open_setting(case, comm, log, mesh)
        if designs:
            setting = with_design(setting)[0]
        # Beyond choosing the shapes, the initial density has no bearing on a spectrum.
        setting = replace(setting, physics=replace(setting.physics, initial=()))
        spectra = resolve_spectra(setting, count, driving)
        if spectra.actuation:
            spectra.actuation.destroy()
    log.note(trimming_notes(spectra.domain.survey))
    log.warn([*spectra.warnings, *spectra.driven_warnings])
    if driving is None and len(spectra.modes) > count:
        log.note(
            [f"The last eigenvalue has {len(spectra.modes) - count} more (nearly) equal to it."]
        )
    estimate = spectra.driven or spectra.at_rest
    values, errors = estimate.eigenvalues[:count], estimate.errors[:count]
    summary = {
        "format": RESULT_FORMAT,
        "mesh": describe_mesh(spectra),
        "eigenvalues": as_pairs(values) if driving else values.tolist(),
        "eigenvalue_errors": errors.tolist(),
        "notes": log.notes,
        "warnings": log.warnings,
    }
    return Spectrum(values, errors, summary, spectra.modes)


def _driving(case: Case, inputs: Sequence[float], count: int) -> Driving:
    if case.control is None:
        raise InputError("control: missing. A spectrum under inputs needs the table [control].")
    expected = len(case.control.alpha) + 1
    if len(inputs) != expected or not np.isfinite(inputs).all():
        raise InputError(
            f"inputs: expected {expected} finite numbers, u1 for each shape alpha and then u2, got "
            f"{', '.join(f'{value:g}' for value in inputs)}. Decimals take a point."
        )
    return Driving(tuple(map(float, inputs)), count)
