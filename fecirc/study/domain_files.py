"""The domains' files as they were when a run or a sweep began."""

import hashlib
import uuid
from collections.abc import Iterable
from pathlib import Path

from mpi4py import MPI

from fecirc import limits
from fecirc.case import Case
from fecirc.errors import InputError
from fecirc.geometry.files import stands_alone
from fecirc.parallel import on_root


class DomainFiles:
    """Rank 0 holds their contents, so that what is fingerprinted, solved and saved is one file."""

    def __init__(self, cases: Iterable[Case], comm: MPI.Comm) -> None:
        self._comm, self._occasion = comm, uuid.uuid4().hex
        paths = {case.domain.file for case in cases} if comm.rank == 0 else set()
        self._contents = {path: _read(path) for path in paths if path}
        # Of the files that need no other, once each: a sweep asks for every case.
        self._digests = {
            path: hashlib.sha256(content).hexdigest() + path.suffix.lower()
            for path, content in self._contents.items()
            if content and stands_alone(path, content)
        }

    def copy(self, case: Case) -> bytes | None:
        """On rank 0, the content of the case's file, if it has one that needs no other."""
        path = case.domain.file
        return self._contents[path] if path and path in self._digests else None

    def digest(self, path: Path) -> str:
        """On rank 0. A script may read any other file, so its stages hold for this run only."""
        return self._digests.get(path, f"{path}{self._occasion}")

    def require_unchanged(self, case: Case) -> None:
        """To be called after each meshing. Collective."""
        path = case.domain.file
        if path and on_root(self._comm, lambda: _read(path) != self._contents[path]):
            raise InputError(
                f"domain.file: {path} was changed while the run still needed it. Run again, and "
                "edit a copy in the meantime."
            )


def _read(path: Path) -> bytes:
    try:
        fits = path.is_file() and path.stat().st_size <= limits.MESH_FILE_BYTES
        return path.read_bytes() if fits else b""
    except (OSError, ValueError):
        return b""  # the mesh stage reports why
