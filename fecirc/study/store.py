"""Keeps finished stages on disk, for a run that resumes or that changes only later stages.

Each is one .npz file named by its fingerprint, and published by a rename. The store is only a
cache: an entry that is missing, damaged or from another version is computed again.
"""

import itertools
import json
import os
import re
import uuid
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.arrays import Array
from fecirc.fem.cell_values import CellValues, cell_numbers
from fecirc.results.folder import PRIVATE
from fecirc.study.codec import Decoder, Encoder
from fecirc.study.log import RunLog

_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)
_ENTRY = re.compile(r"[a-z]+-[0-9a-f]{32}\.npz(\.\d+\.partial)?")

type Kinds = Iterable[Callable[..., Any]]


class StageStore:
    """All methods are collective. Without a folder, nothing is kept.

    Entries are named STAGE-FINGERPRINT. If `stages` are given, only those are kept.
    """

    def __init__(
        self, folder: str | os.PathLike[str] | None, comm: MPI.Comm, stages: tuple[str, ...] = ("",)
    ) -> None:
        self._folder = None if folder is None else Path(folder, PRIVATE, "stages")
        self._comm, self._stages = comm, stages
        self._used: set[str] = set()

    def remember[T](
        self,
        entry: str,
        kinds: Kinds,
        compute: Callable[[], T],
        log: RunLog,
        is_final: Callable[[T], bool] = lambda _: True,
    ) -> T:
        """A value that is the same on every rank: from the store, or computed and kept if final."""
        if self.holds(entry, log):
            value = self._comm.bcast(self.read(entry, kinds))
            if value is not None:
                return value
        value = compute()
        if is_final(value):
            self.write(entry, value, log)
        return value

    def holds(self, entry: str, log: RunLog | None = None) -> bool:
        """Whether the entry is there and whole. If so, `log` hears that it is reused."""
        self._used.add(f"{entry}.npz")
        found = False
        if self._comm.rank == 0 and self._folder:
            with suppress(*_UNREADABLE), zipfile.ZipFile(self._path(entry)) as archive:
                found = archive.testzip() is None
        found = self._comm.bcast(found)
        if found and log:
            log.reuse(entry.partition("-")[0])
        return found

    def read(self, entry: str, kinds: Kinds) -> Any:
        """The value on rank 0, and None elsewhere."""
        if self._comm.rank > 0:
            return None
        with np.load(self._path(entry), allow_pickle=False) as arrays:
            return Decoder(arrays, kinds)(json.loads(arrays["value"].item()))

    def read_functions(self, entry: str, mesh: dolfinx.mesh.Mesh, degree: int) -> CellValues:
        """The entry's functions, shared out as the cells of `mesh` are."""
        comm, cells = self._comm, cell_numbers(mesh)
        owners = comm.gather(cells)
        if comm.rank > 0:
            shares = [comm.scatter(None) for _ in range(comm.bcast(None))]
        else:
            with np.load(self._path(entry), allow_pickle=False) as arrays:
                count = comm.bcast(sum(name.startswith("function_") for name in arrays))
                functions = (arrays[f"function_{index}"] for index in range(count))
                shares = [comm.scatter([whole[own] for own in owners or ()]) for whole in functions]
        return CellValues(comm, degree, cells, np.array(shares))

    def write(
        self, entry: str, value: Any, log: RunLog, functions: CellValues | None = None
    ) -> None:
        """Stores rank 0's `value`. The functions pass through rank 0 one at a time."""
        if self._folder is None or not entry.startswith(self._stages):
            return
        self._used.add(f"{entry}.npz")
        count = 0 if functions is None else len(functions)
        gathered = (functions.gather(index) for index in range(count) if functions is not None)
        failure = None
        if self._comm.rank == 0:
            try:
                self._write_file(self._path(entry), value, gathered)
            except OSError as error:
                failure = error.strerror or str(error)
        for _ in gathered:  # the other ranks' part, and what a failure left undone
            pass
        if failure := self._comm.bcast(failure):
            log.tell(f"A finished stage could not be stored ({failure}); going on without.")

    def drop_unused(self) -> None:
        """Deletes the entries that this run had no use for."""
        if self._comm.rank == 0 and self._folder:
            with suppress(OSError):
                for file in self._folder.iterdir():
                    if _ENTRY.fullmatch(file.name) and file.name not in self._used:
                        file.unlink()

    def _path(self, entry: str) -> Path:
        return Path(self._folder or "", f"{entry}.npz")

    @staticmethod
    def _write_file(path: Path, value: Any, functions: Iterable[Array | None]) -> None:
        encoder = Encoder()
        arrays = {"value": np.array(json.dumps(encoder(value)))} | encoder.arrays
        numbered = ((f"function_{index}", values) for index, values in enumerate(functions))
        partial = path.with_name(f"{path.name}.{uuid.uuid4().int}.partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with zipfile.ZipFile(partial, "w") as archive:
                for name, values in itertools.chain(arrays.items(), numbered):
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
