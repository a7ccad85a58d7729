"""Keeps a run's timings, notes and warnings, and passes them on from rank 0."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

from fecirc.progress import Progress

_ALWAYS_TIMED = ("mesh", "assembly", "spectrum", "reduction", "optimiser", "checks")


class RunLog:
    def __init__(self, comm: MPI.Comm, progress: Progress | None) -> None:
        self._comm = comm
        self._progress = (progress or Progress()) if comm.rank == 0 else None
        self._seconds = dict.fromkeys(_ALWAYS_TIMED, 0.0)
        self.reused: list[str] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Times a stage. The times of stages with one name add up."""
        if self._progress:
            self._progress.begin(name)
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        self._seconds[name] = self._seconds.get(name, 0.0) + seconds
        if self._progress:
            self._progress.end(name, seconds)

    def advance(self, fraction: float | None, note: str = "") -> None:
        if self._progress:
            self._progress.advance(fraction, note)

    def tell(self, message: str) -> None:
        """Shows a message that the result need not keep."""
        if self._progress:
            self._progress.note(message)

    def reuse(self, stage: str) -> None:
        """A stage is taken from an earlier run."""
        self.reused.append(stage)
        self.tell(f"{stage}: reused from an earlier run")

    def note(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.notes.append(message)
            self.tell(message)

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self.warnings:
                self.warnings.append(message)
                if self._progress:
                    self._progress.warn(message)

    def seconds(self) -> dict[str, float]:
        """Rank 0's timings, on every rank."""
        return self._comm.bcast({name: round(value, 3) for name, value in self._seconds.items()})
