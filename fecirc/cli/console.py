"""Progress on standard error: bars on a terminal, plain lines in a batch log."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from fecirc.progress import Progress

_QUIET_SECONDS = 30.0


class LineProgress(Progress):
    """One line when a stage ends, and one now and then while a long one runs."""

    def __init__(self) -> None:
        self.stage, self.detail, self.last_line = "", "", time.monotonic()

    def write(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)
        self.last_line = time.monotonic()

    def begin(self, stage: str) -> None:
        self.stage, self.detail = stage, ""

    def advance(self, fraction: float | None, note: str = "") -> None:
        self.detail = note
        if time.monotonic() - self.last_line > _QUIET_SECONDS:
            self.write(f"{self.stage}: {'' if fraction is None else f'{fraction:.0%} '}{note}")

    def end(self, stage: str, seconds: float) -> None:
        self.write(f"{stage}: {seconds:.2f} s{f' ({self.detail})' if self.detail else ''}")

    def note(self, message: str) -> None:
        self.write(message)

    def warn(self, message: str) -> None:
        self.write(f"warning: {message}")


class BarProgress(LineProgress):
    """The same lines, above a bar for the current stage."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        self.bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )

    def write(self, line: str) -> None:
        style = "yellow" if line.startswith("warning") else None
        self.bars.console.print(line, style=style, markup=False, highlight=False, emoji=False)

    def begin(self, stage: str) -> None:
        super().begin(stage)
        self.bars.add_task(stage, total=None)

    def advance(self, fraction: float | None, note: str = "") -> None:
        self.detail = note
        for task in self.bars.task_ids[-1:]:
            total = None if fraction is None else 1
            self.bars.update(
                task, total=total, completed=fraction, description=f"{self.stage} {note}"
            )

    def end(self, stage: str, seconds: float) -> None:
        for task in self.bars.task_ids:
            self.bars.remove_task(task)
        super().end(stage, seconds)


def reserve_standard_output() -> TextIO:
    """The only way to standard output from now on.

    All else that is printed goes to standard error, even PETSc's last words as the process ends.
    """
    reserved = sys.stdout
    if reserved is sys.__stdout__:  # not on the ranks that print nothing
        reserved = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    return reserved


@contextmanager
def console_progress() -> Iterator[Progress]:
    """The kind of progress that suits standard error."""
    if not sys.stderr.isatty():
        yield LineProgress()
        return
    progress = BarProgress()
    with progress.bars:
        yield progress
