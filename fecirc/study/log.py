"""Keeps a run's timings, notes and warnings, and passes them on from rank 0."""

import time
from collections.abc import Callable, Iterable

from mpi4py import MPI

from fecirc.findings import Finding
from fecirc.progress import Progress

_ALWAYS_TIMED = ("mesh", "assembly", "spectrum", "reduction", "optimiser", "checks")

type Advance = Callable[[float | None, str], None]


class RunLog:
    """The edge at which findings become sentences."""

    def __init__(self, comm: MPI.Comm, progress: Progress | None) -> None:
        self.comm = comm
        self._progress = (progress or Progress()) if comm.rank == 0 else Silent()
        self._seconds = dict.fromkeys(_ALWAYS_TIMED, 0.0)
        self.reused: list[str] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def timed[**P, T](self, name: str, stage: Callable[P, T]) -> Callable[P, T]:
        """`stage`, announced and timed. The times of stages with one name add up."""

        def timed_stage(*arguments: P.args, **aids: P.kwargs) -> T:
            self._progress.begin(name)
            start = time.perf_counter()
            try:
                return stage(*arguments, **aids)
            finally:
                seconds = time.perf_counter() - start
                self._seconds[name] = self._seconds.get(name, 0.0) + seconds
                self._progress.end(name, seconds)

        return timed_stage

    def advance(self, fraction: float | None, note: str = "") -> None:
        self._progress.advance(fraction, note)

    def tell(self, message: str) -> None:
        """Shows a message that the result need not keep."""
        self._progress.note(message)

    def reuse(self, stage: str) -> None:
        """A stage is taken from an earlier run."""
        self.reused.append(stage)
        self.tell(f"{stage}: reused from an earlier run")

    def report(self, findings: Iterable[Finding]) -> None:
        """Shows notes and warnings, each once, and keeps them for the result."""
        for finding in findings:
            is_warning, sentence = finding.level == "warning", str(finding)
            if sentence not in (said := self.warnings if is_warning else self.notes):
                said.append(sentence)
                (self._progress.warn if is_warning else self._progress.note)(sentence)

    def seconds(self) -> dict[str, float]:
        """Rank 0's timings, on every rank."""
        return self.comm.bcast({name: round(value, 3) for name, value in self._seconds.items()})


class Silent(Progress):
    """Shows nothing."""

    def end(self, stage: str, seconds: float) -> None: ...
    def note(self, message: str) -> None: ...
    def warn(self, message: str) -> None: ...
