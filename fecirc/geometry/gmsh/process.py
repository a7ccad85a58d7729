"""gmsh in a process of its own, since a faulty file can crash it, hang it or make it exit."""

import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fecirc import limits


class GmshStopped(Exception):
    """The process ended in the middle of a call."""


class GmshProcess:
    """A running worker. Each call may use `seconds` of processor time."""

    def __init__(self, process: subprocess.Popen[bytes], requests: socket.socket) -> None:
        assert process.stdout
        self._process, self._requests, self._replies = process, requests, process.stdout
        self.seconds = limits.GMSH_SECONDS

    def call(self, name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        try:
            # A pipe to a worker that has ended would raise SIGPIPE, on which PETSc aborts.
            request = pickle.dumps((name, arguments, keywords, self.seconds))
            self._requests.sendall(request, socket.MSG_NOSIGNAL)
            value, error = pickle.load(self._replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._process.wait()
            if -status in (signal.SIGPROF, signal.SIGALRM):
                raise GmshStopped(f"it ran past the limit of {self.seconds:.3g} s") from None
            raise GmshStopped(f"it crashed or exited, with status {status}") from None
        if error is not None:
            raise error
        return value


@dataclass(frozen=True)
class RemoteApi:
    """Stands in for the gmsh module, or for the part of it with this dotted name."""

    process: GmshProcess
    name: str = ""

    def __getattr__(self, part: str) -> "RemoteApi":
        return RemoteApi(self.process, f"{self.name}.{part}".removeprefix("."))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.process.call(self.name, arguments, keywords)


@contextmanager
def remote_gmsh() -> Iterator[RemoteApi]:
    """An initialised gmsh that lasts as long as the block."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
    ours, theirs = socket.socketpair()
    for end in (ours, theirs):
        end.setblocking(True)  # whatever default timeout the caller has set
    pipe = subprocess.PIPE
    with (
        ours,
        theirs,
        subprocess.Popen(
            command, stdin=theirs.fileno(), stdout=pipe, stderr=subprocess.DEVNULL
        ) as process,
    ):
        try:
            theirs.close()  # or a long request to a worker that has ended would wait for ever
            yield RemoteApi(GmshProcess(process, ours))
        finally:
            process.kill()
