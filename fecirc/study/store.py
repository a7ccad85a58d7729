"""Keeps the values of stages on disk, for a run that resumes or that changes only later stages.

Each entry is one .npz file, published by a rename. The store is only a cache: an entry that is
missing, damaged or from another version is computed again.
"""

import itertools
import json
import os
import re
import uuid
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.arrays import Array
from fecirc.fem import CellValues
from fecirc.geometry.distribution import cell_numbers
from fecirc.parallel import lasting
from fecirc.results.folder import PRIVATE
from fecirc.study.codec import Decoder, Encoder

_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)
_ENTRY = re.compile(r"[a-z]+-[0-9a-f]{32}\.npz(\.\d+\.partial)?")


class Packed(NamedTuple):
    """A value in three parts: that of every rank, that of rank 0 alone, and the distributed one."""

    shared: Any
    of_root: Any = None
    functions: CellValues | None = None


@dataclass(frozen=True)
class Stored:
    """An entry that was found whole, with the first two parts of `Packed`."""

    path: Path
    comm: MPI.Comm
    shared: Any
    of_root: Any

    def functions(self, mesh: dolfinx.mesh.Mesh, degree: int) -> CellValues:
        """The third part, shared out as the cells of `mesh` are. Collective."""
        comm, cells = self.comm, cell_numbers(mesh)
        if (owners := comm.gather(cells)) is None:
            shares = [comm.scatter(None) for _ in range(comm.bcast(None))]
        else:
            with np.load(self.path, allow_pickle=False) as arrays:
                count = comm.bcast(sum(name.startswith("function_") for name in arrays))
                functions = (arrays[f"function_{index}"] for index in range(count))
                shares = [comm.scatter([whole[own] for own in owners]) for whole in functions]
        return CellValues(lasting(comm), degree, cells, np.array(shares))


class Form(NamedTuple):
    """How a stage's value is stored, if it `is_final`. `unpack` also gets the stage's arguments."""

    pack: Callable[[Any], Packed] = Packed
    unpack: Callable[..., Any] = lambda stored, *_: stored.shared
    is_final: Callable[[Any], bool] = lambda _: True


PLAIN = Form()


class Store:
    """All methods are collective."""

    def __init__(self, folder: str | os.PathLike[str] | None, comm: MPI.Comm) -> None:
        self.is_in_use, self._comm = folder is not None, comm
        self._folder = Path(folder or "", PRIVATE, "stages")
        self._used: set[str] = set()

    def open(self, entry: str) -> Stored | None:
        """The entry, if it is there and whole."""
        path, shared, of_root = self._folder / f"{entry}.npz", None, None
        self._used.add(path.name)
        if self._comm.rank == 0 and self.is_in_use:
            with suppress(*_UNREADABLE), np.load(path, allow_pickle=False) as arrays:
                if arrays.zip.testzip() is None:
                    shared, of_root = Decoder(arrays)(json.loads(arrays["value"].item()))
        shared = self._comm.bcast(shared)
        return None if shared is None else Stored(path, self._comm, shared, of_root)

    def write(self, entry: str, packed: Packed) -> str | None:
        """Returns why it failed, if it did. The functions pass through rank 0 one at a time."""
        functions, failure = packed.functions, None
        gathered = map(functions.gather, range(len(functions))) if functions else iter(())
        if self._comm.rank == 0:
            try:
                _write_file(self._folder / f"{entry}.npz", packed[:2], gathered)
            except OSError as error:
                failure = error.strerror or str(error)
        for _ in gathered:  # the other ranks' part, and what a failure left undone
            pass
        return self._comm.bcast(failure)

    def drop_unused(self) -> None:
        """Deletes the entries that this run had no use for."""
        if self._comm.rank == 0 and self.is_in_use:
            with suppress(OSError):
                for file in self._folder.iterdir():
                    if _ENTRY.fullmatch(file.name) and file.name not in self._used:
                        file.unlink()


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
