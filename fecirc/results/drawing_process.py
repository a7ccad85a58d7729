"""Draws the figures in a child process, since VTK crashes where it finds no OpenGL.

The child is `figures.drawing`. It prints "drawing FRACTION NAME" as it starts each figure, and
"failed REASON" if one raises an error.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from fecirc.progress import Progress

_CHILD = "fecirc.results.figures.drawing"
_TIME_LIMIT_SECONDS = 1800.0  # a broken driver may hang instead of crashing
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY")


def draw_figures(folder: Path, draft: Path, progress: Progress) -> str | None:
    """Draws all that it can from `folder` into `draft`. Returns the first failure, if any."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "PYTHONIOENCODING": "utf-8:replace",
        "MPLBACKEND": "agg",
    }
    # A forwarded display is slow, and often has no OpenGL. It is the last resort.
    headless = {key: value for key, value in environment.items() if key not in _DISPLAYS}
    failure = _run_child(folder, draft, headless, progress)
    if (
        failure
        and environment.get("DISPLAY")
        and not _run_child(folder, draft, environment, progress)
    ):
        failure = None
    for unfinished in draft.glob("figures/.*"):
        unfinished.unlink()
    return failure and failure.rstrip(".")


def _run_child(
    folder: Path, draft: Path, environment: dict[str, str], progress: Progress
) -> str | None:
    with tempfile.TemporaryFile(dir=draft) as log:
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", _CHILD, folder, draft],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            return f"{sys.executable} did not start: {error.strerror}"
        watchdog = threading.Timer(_TIME_LIMIT_SECONDS, child.kill)
        watchdog.start()
        try:
            failure = _follow(child, progress)
        finally:
            watchdog.cancel()
            child.kill()
            child.communicate()
        if failure or child.returncode == 0:
            return failure
        if child.returncode < 0:
            return f"the renderer crashed ({signal.strsignal(-child.returncode)})"
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return last_words or f"the renderer ended with status {child.returncode}"


def _follow(child: subprocess.Popen[str], progress: Progress) -> str | None:
    """Passes on the child's progress until it ends, and returns its first failure."""
    failure = None
    for line in child.stdout or ():
        match line.split():
            case ["drawing", fraction, name]:
                progress.advance(float(fraction), name)
            case ["failed", *words]:
                failure = failure or " ".join(words)
    child.wait()
    return failure
