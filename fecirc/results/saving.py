"""Saves a result as a folder."""

import json
import os
from pathlib import Path

from mpi4py import MPI

from fecirc.case import Case
from fecirc.geometry.files import stands_alone
from fecirc.parallel import on_root
from fecirc.progress import Progress
from fecirc.results.folder import ResultFolder, writing
from fecirc.results.result import Result
from fecirc.results.tables import write_controls, write_errors

NUMBER_FILES = ("summary.json", "controls.csv", "errors.csv", "reduced.npz", "case.toml")


def prepare_folder(path: str | os.PathLike[str], comm: MPI.Comm = MPI.COMM_WORLD) -> None:
    """Refuses, before anything is computed, a folder that a result could not be saved in."""
    on_root(comm, lambda: ResultFolder(path).prepare(NUMBER_FILES))


def save_result(result: Result, path: Path, figures: bool, progress: Progress) -> Path:
    """Collective. The numbers are safe before any picture is attempted."""
    comm = result.comm
    path = on_root(comm, lambda: _destination(result, path))
    prepare_folder(path, comm)
    folder = ResultFolder(path)
    draft = on_root(comm, folder.new_draft)
    try:
        on_root(comm, lambda: _write_numbers(result, draft, path))
        on_root(comm, lambda: folder.commit(draft))
    finally:
        if comm.rank == 0:
            folder.discard(draft)
    return path


def _destination(result: Result, path: Path) -> Path:
    try:
        earlier = json.loads((path / "summary.json").read_text("utf-8"))["optimiser"]["converged"]
    except (OSError, ValueError, KeyError, TypeError):
        return path
    failed = result.summary["optimiser"]["converged"] is False
    return path / "unconverged" if earlier and failed else path


def _write_numbers(result: Result, draft: Path, path: Path) -> None:
    with writing(path):
        text = json.dumps(result.summary, indent=2, ensure_ascii=False, allow_nan=False)
        (draft / "summary.json").write_text(text + "\n", "utf-8")
        write_controls(draft / "controls.csv", result.times, result.inputs)
        if result.checks:
            write_errors(draft / "errors.csv", result.times, result.checks)
        result.model.save(draft / "reduced.npz")
        (draft / "case.toml").write_text(_portable(result.case, draft).to_toml(), "utf-8")


def _portable(case: Case, draft: Path) -> Case:
    """The case, pointing at a copy of its domain's file in the folder if a copy will do."""
    file = case.domain.file
    if file is None or not file.is_file() or not stands_alone(file, content := file.read_bytes()):
        return case
    copy = Path("domain", f"as-run{file.suffix.lower()}")
    (draft / copy).parent.mkdir()
    (draft / copy).write_bytes(content)
    return case.with_values({"domain.file": copy.as_posix()})
