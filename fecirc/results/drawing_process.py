"""Draws the figures in a child process, since VTK crashes where it finds no OpenGL."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from fecirc import limits
from fecirc.installation import THREAD_VARIABLES
from fecirc.progress import Progress
from fecirc.results.drawing_job import Job, crash

OPENGL_NEEDS = "EGL (on Debian: libegl1, libegl-mesa0, libgl1-mesa-dri), OSMesa or a display"

_CHILD = "fecirc.results.figures"
_TIME_LIMIT_SECONDS = 1800.0  # a broken driver may hang instead of crashing
# A solve that takes longer gains little from a child that is ready, and may need its memory.
_PATIENCE_SECONDS = 120.0
_MOST_PROCESSES = 4  # with so many, the animation alone sets the time
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY")

_waiting: list["_Child"] = []


@contextmanager
def drawing_ahead(comm: MPI.Comm, wanted: bool = True) -> Iterator[None]:
    """Starts the child for a `draw_figures` within, if rank 0 has a core to spare for it."""
    with ExitStack() as stack:
        if wanted and comm.rank == 0 and not _waiting and _cores(comm) > comm.size:
            with suppress(OSError):  # `draw_figures` tries again, and reports it
                _waiting.append(child := _Child(_cores(comm), with_display=False))
                stack.callback(_dismiss, child)
                stack.enter_context(_timer(_PATIENCE_SECONDS, lambda: _dismiss(child)))
        yield


def draw_figures(job: Job, comm: MPI.Comm, progress: Progress) -> str | None:
    """On rank 0, while the others sleep. Draws all that it can, and returns the first failure."""
    # A forwarded display is slow, and often has no OpenGL. It is the last resort.
    failure = _attempt(job, _cores(comm), progress, with_display=False)
    if failure and os.environ.get("DISPLAY"):
        failure = _attempt(job, _cores(comm), progress, with_display=True) and failure
    return failure and failure.rstrip(".")


def _attempt(job: Job, cores: int, progress: Progress, with_display: bool) -> str | None:
    (figures := Path(job.draft, "figures")).mkdir(exist_ok=True)
    try:
        child = _waiting.pop()
    except IndexError:
        try:
            child = _Child(cores, with_display)
        except OSError as error:
            return f"{sys.executable} did not start: {error.strerror}"
    with closing(child), _timer(_TIME_LIMIT_SECONDS, child.kill):
        failure = child.draw(job, progress)
    for unfinished in figures.glob(".*"):
        unfinished.unlink()
    return failure


class _Child:
    """It does one job. It leads a process group, so that its helpers end with it."""

    def __init__(self, cores: int, with_display: bool) -> None:
        processes = min(cores, _MOST_PROCESSES)
        threads = str(min(cores // processes, _MOST_PROCESSES))
        hidden = () if with_display else _DISPLAYS
        environment = {key: value for key, value in os.environ.items() if key not in hidden} | {
            "PYTHONPATH": os.pathsep.join(sys.path),
            "MPLBACKEND": "agg",
            # Mesa and BLAS would each start a thread for every core of the machine.
            "LP_NUM_THREADS": threads,
            **dict.fromkeys(THREAD_VARIABLES, "1"),
        }
        with ExitStack() as files:
            self._log = files.enter_context(tempfile.TemporaryFile())
            # Both ends stay open here, since under the solver's libraries a broken pipe is fatal.
            reading, self._requests = os.pipe()
            for end in (reading, self._requests):
                files.callback(os.close, end)
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", _CHILD, str(processes)],
                stdin=reading,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=environment,
                encoding="utf-8",
                errors="replace",
                process_group=0,
            )
            self._process, self._files = files.enter_context(child), files.pop_all()

    def draw(self, job: Job, progress: Progress) -> str | None:
        """Passes on the progress until the child ends, and returns the first failure."""
        os.write(self._requests, job.line().encode())
        failure, finished = None, 0
        for line in self._process.stdout or ():
            match line.split():
                case ["failed", *words]:
                    failure = failure or " ".join(words)
                case ["finished", name, "of", count]:
                    progress.advance((finished := finished + 1) / int(count), name)
        status = self._process.wait()
        if failure or status == 0:
            return failure
        if status < 0:
            return crash(status)
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return last_words or f"the renderer ended with status {status}"

    def kill(self) -> None:
        if self._process.returncode is None:  # until then its number is not given to another
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._files.close()


def _dismiss(child: _Child) -> None:
    with suppress(ValueError):  # it was given a job, or dismissed before
        _waiting.remove(child)
        child.close()


def _cores(comm: MPI.Comm) -> int:
    """Ranks outside `comm` may be drawing too, and keep their share."""
    return max(1, limits.usable_cores() * comm.size // MPI.COMM_WORLD.size)


@contextmanager
def _timer(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    (timer := threading.Timer(seconds, action)).start()
    try:
        yield
    finally:
        timer.cancel()
