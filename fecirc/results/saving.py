"""Saves a result as a folder."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fecirc.errors import FecircError
from fecirc.parallel import collective_run, on_root
from fecirc.progress import Progress
from fecirc.results import layout
from fecirc.results.case_copy import write_case
from fecirc.results.field_files import write_fields
from fecirc.results.fields import FieldSampler
from fecirc.results.folder import ResultFolder, writing
from fecirc.results.plotting import plot, plot_command
from fecirc.results.result import Result
from fecirc.results.sweep_files import is_sweep_file
from fecirc.results.tables import write_controls, write_errors


def prepare_folder(
    path: str | os.PathLike[str], comm: MPI.Comm = MPI.COMM_WORLD, figures: bool = True
) -> None:
    """Refuses, before anything is computed, a folder that a result could not be saved in."""

    def names() -> Iterator[str]:
        yield from (*layout.NUMBER_FILES, *layout.DOMAIN_COPIES, *layout.FIELD_FILES)
        yield from (f"fields/{frame.name}" for frame in Path(path).glob(layout.FRAME_PATTERN))
        yield from layout.PICTURE_FILES if figures else ()

    on_root(comm, lambda: ResultFolder(path).prepare(names()))


def save_result(result: Result, path: Path, figures: bool, progress: Progress) -> Path:
    """Collective. The numbers are safe before any picture is attempted."""
    with collective_run():
        path = on_root(result.comm, lambda: _destination(result, path))
        _save_numbers_and_fields(result, ResultFolder(path))
        if figures:
            _try_to_plot(path, result.comm, progress)
    return path


def _destination(result: Result, path: Path) -> Path:
    # Files in the way are left to the commit, which then keeps the new ones beside them.
    ResultFolder(path).prepare(())
    try:
        earlier = json.loads((path / "summary.json").read_text("utf-8"))["optimiser"]["converged"]
    except (OSError, ValueError, KeyError, TypeError):
        return path
    failed = result.summary["optimiser"]["converged"] is False
    return path / "unconverged" if failed and earlier is not False else path


def _save_numbers_and_fields(result: Result, folder: ResultFolder) -> None:
    comm = result.comm
    draft = on_root(comm, folder.new_draft)
    try:
        on_root(comm, lambda: _write_numbers(result, draft, folder.path))
        write_fields(FieldSampler(result), comm, draft, folder.path)
        on_root(comm, lambda: folder.commit(draft, lambda name: not is_sweep_file(name)))
    finally:
        if comm.rank == 0:
            folder.discard(draft)


def _try_to_plot(path: Path, comm: MPI.Comm, progress: Progress) -> None:
    try:
        plot(path, comm, progress)
    except FecircError as error:
        message, command = str(error), plot_command(path)
        if command not in message:
            message = f"The numbers are saved, but no figures. {message} Then run {command}."
        if comm.rank == 0:
            progress.warn(message)


def _write_numbers(result: Result, draft: Path, path: Path) -> None:
    with writing(path):
        text = json.dumps(result.summary, indent=2, ensure_ascii=False, allow_nan=False)
        (draft / "summary.json").write_text(text + "\n", "utf-8")
        write_controls(draft / "controls.csv", result.times, result.inputs)
        if result.checks:
            write_errors(draft / "errors.csv", result.times, result.checks)
        result.model.save(draft / "reduced.npz")
        if result.particles is not None:
            arrays: dict[str, Any] = dict(result.particles)
            np.savez_compressed(draft / "particles.npz", **arrays)
        write_case(result.case, result.solution.domain_copy, draft)
