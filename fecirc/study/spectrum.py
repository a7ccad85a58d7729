"""The spectrum of a case, with its error estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.case import Case, Physics
from fecirc.errors import InputError
from fecirc.fem import Modes
from fecirc.geometry.building import default_resolution
from fecirc.parallel import collective_run
from fecirc.progress import Progress
from fecirc.study.log import RunLog
from fecirc.study.spectra import Driving, Setting, resolve_spectra, trimming_notes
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
    # The initial density has no bearing on a spectrum, and the shapes have none without inputs.
    unused = ["initial", "cost", "particles", *(["control"] if inputs is None else [])]
    case = case.with_values(dict.fromkeys(unused))
    log = RunLog(comm, progress)
    with collective_run():
        physics = Physics.of(case)
        driving = None if inputs is None else _driving(physics, inputs, count)
        spectra = resolve_spectra(Setting(case, physics, comm, log, mesh), count, driving)
    log.note(trimming_notes(spectra.domain.survey))
    log.warn(spectra.warnings)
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


def _driving(physics: Physics, inputs: Sequence[float], count: int) -> Driving:
    if physics.stream is None:
        raise InputError("control: missing. A spectrum under inputs needs the table [control].")
    expected = len(physics.alphas) + 1
    if len(inputs) != expected or not np.isfinite(inputs).all():
        raise InputError(
            f"inputs: expected {expected} finite numbers, u1 for each shape alpha and then u2, got "
            f"{', '.join(f'{value:g}' for value in inputs)}. Decimals take a point."
        )
    return Driving(tuple(map(float, inputs)), count)
