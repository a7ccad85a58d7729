"""Saves a result as a folder."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from mpi4py import MPI

from fecirc.errors import FecircError
from fecirc.parallel import collective_run, on_root
from fecirc.progress import Progress
from fecirc.results import layout
from fecirc.results.drawing_process import drawing_ahead
from fecirc.results.field_files import write_fields
from fecirc.results.fields import FieldSampler
from fecirc.results.folder import ResultFolder, writing
from fecirc.results.plotting import plot, plot_command
from fecirc.results.solution import Solution
from fecirc.results.sweep_files import is_sweep_file


def prepare_folder(
    path: str | os.PathLike[str], comm: MPI.Comm = MPI.COMM_WORLD, figures: bool = True
) -> None:
    """Refuses, before anything is computed, a folder that a result could not be saved in."""

    def names() -> Iterator[str]:
        yield from (*layout.NUMBER_FILES, *layout.DOMAIN_COPIES, *layout.FIELD_FILES)
        yield from (f"domain/{copy.name}" for copy in Path(path).glob(layout.DOMAIN_PATTERN))
        for pattern in (layout.FRAME_PATTERN, layout.TABLE_PATTERN):
            yield from (file.relative_to(path).as_posix() for file in Path(path).glob(pattern))
        yield from layout.PICTURE_FILES if figures else ()

    on_root(comm, lambda: ResultFolder(path).prepare(names()))


def save_folder(
    path: Path,
    write_numbers: Callable[[Path], None],
    solution: Solution,
    failed: bool,
    figures: bool,
    progress: Progress,
) -> Path:
    """Collective; see `Result.save`. The numbers are safe before any picture is attempted."""
    sampler = FieldSampler(solution)
    comm = sampler.comm
    with collective_run(), drawing_ahead(comm, wanted=figures):
        path = on_root(comm, lambda: _destination(path, failed))
        folder = ResultFolder(path)
        draft = on_root(comm, folder.new_draft)
        try:
            on_root(comm, writing(path)(lambda: write_numbers(draft)))
            write_fields(sampler, draft, writing(path))
            on_root(comm, lambda: folder.commit(draft, lambda name: not is_sweep_file(name)))
        finally:
            if comm.rank == 0:
                folder.discard(draft)
        if figures:
            _try_to_plot(path, comm, progress)
    return path


def _destination(path: Path, failed: bool) -> Path:
    """A result whose optimiser `failed` goes beside an earlier one that is better."""
    # Files in the way are left to the commit, which then keeps the new ones beside them.
    ResultFolder(path).prepare(())
    try:
        earlier = json.loads((path / "summary.json").read_text("utf-8"))["optimiser"]["converged"]
    except (OSError, ValueError, KeyError, TypeError):
        return path
    return path / "unconverged" if failed and earlier is not False else path


def _try_to_plot(path: Path, comm: MPI.Comm, progress: Progress) -> None:
    try:
        plot(path, comm, progress)
    except FecircError as error:
        message, command = str(error), plot_command(path)
        if command not in message:
            message = f"The numbers are saved, but no figures. {message} Then run {command}."
        if comm.rank == 0:
            progress.warn(message)
