"""Draws a job's figures. Forked processes share them: each takes the next that is unclaimed."""

import importlib
import multiprocessing
import os
import select
import sys
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

import matplotlib.style

from fecirc.results.drawing_job import Job, crash
from fecirc.results.figures import catalogue
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import STYLE
from fecirc.results.saved import SavedResult, read_result

_WITHOUT_OPENGL = (*catalogue.CURVES, "figures/particles.png")  # the last only in the plane


def rehearse() -> None:
    """Loads what the libraries leave until their first figure. OpenGL must wait for the fork."""
    catalogue.drawings(2)
    importlib.import_module("pyvista.plotting")
    with matplotlib.style.context(STYLE, after_reset=True):
        figure = PortableFigure(figsize=(1, 1))
        figure.text(0, 0, r"a $\rho_s = \mathrm{Re}\,10^{-1}$")
        figure.savefig(BytesIO(), format="pdf")


def draw(job: Job, processes: int) -> bool:
    """Returns whether all helpers ended well."""
    saved = read_result(Path(job.folder))
    names = [n for n in catalogue.drawings(saved.dimension) if job.names is None or n in job.names]
    fork = multiprocessing.get_context("fork").Process
    count = min(processes, len(names)) - 1
    helpers = [fork(target=_draw_unclaimed, args=(job, saved, names)) for _ in range(count)]
    for helper in helpers:
        helper.start()
    # This one starts with those that need no OpenGL, so that a crash spares them.
    safe = [name for name in _WITHOUT_OPENGL if name in names]
    _draw_unclaimed(job, saved, safe + [name for name in names if name not in safe])
    for helper in helpers:
        helper.join()
        if helper.exitcode and helper.exitcode < 0:
            _tell(f"failed {crash(helper.exitcode)}")
    return not any(helper.exitcode for helper in helpers)


def _draw_unclaimed(job: Job, saved: SavedResult, names: Sequence[str]) -> None:
    make = catalogue.as_pickle if job.pickled else catalogue.as_files
    for name in names:
        target = Path(job.draft, name)
        try:
            target.with_name(f".claimed-{target.name}").touch(exist_ok=False)
        except FileExistsError:
            continue
        try:
            for file, content in make(name, saved).items():
                unfinished = target.with_name(f".unfinished-{target.name}")
                unfinished.write_bytes(content)
                unfinished.replace(Path(job.draft, file))
        except Exception as error:  # the other figures may still succeed
            _tell(f"failed {type(error).__name__} in {name}: {error}")
        _tell(f"finished {target.stem} of {len(names)}")


def _tell(message: str) -> None:
    """One line to the parent, in one piece, so that those of several processes do not mix."""
    line = " ".join(message.split()).encode(errors="replace")[: select.PIPE_BUF - 1]
    os.write(sys.stdout.fileno(), line + b"\n")
