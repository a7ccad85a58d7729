"""Draws the figures in a child process, since VTK crashes where it finds no OpenGL."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from fecirc.progress import Progress

_TIME_LIMIT_SECONDS = 1800.0
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY")


def draw_figures(folder: Path, draft: Path, progress: Progress) -> str | None:
    """Draws from `folder` into `draft`. Returns why it stopped early, if it did."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MPLBACKEND": "agg"}
    environment["PYTHONIOENCODING"] = "utf-8:replace"
    # A forwarded display is slow, and often has no OpenGL. It is the last resort.
    headless = {key: value for key, value in environment.items() if key not in _DISPLAYS}
    failure = _run_child(folder, draft, headless, progress)
    if failure and environment.get("DISPLAY"):
        return _run_child(folder, draft, environment, progress) and failure
    return failure


def _run_child(
    folder: Path, draft: Path, environment: dict[str, str], progress: Progress
) -> str | None:
    command = [sys.executable, "-P", "-m", "fecirc.results.figures", str(folder), str(draft)]
    with tempfile.TemporaryFile(dir=draft) as log:
        try:
            child = subprocess.Popen(
                command,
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
            reason = _follow(child, progress)
        finally:
            watchdog.cancel()
            child.kill()
            child.communicate()
        if child.returncode == 0:
            return None
        if child.returncode < 0:
            return reason or f"the renderer crashed ({signal.strsignal(-child.returncode)})"
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return reason or last_words or f"the renderer ended with status {child.returncode}"


def _follow(child: subprocess.Popen[str], progress: Progress) -> str | None:
    """Passes on the child's progress until it ends, and returns its first failure."""
    reason = None
    for line in child.stdout or ():
        kind, _, text = line.rstrip().partition(" ")
        if kind == "drawing":
            fraction, _, name = text.partition(" ")
            progress.advance(float(fraction), name)
        elif kind == "failed":
            reason = reason or text
    child.wait()
    return reason
