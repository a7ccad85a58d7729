"""Makes figures/ and report.html from a result folder alone."""

import os
import shlex
import time
from pathlib import Path

from mpi4py import MPI

from fecirc.errors import ComputationError
from fecirc.parallel import on_root_asleep
from fecirc.progress import Progress
from fecirc.results import layout
from fecirc.results.drawing_job import Job
from fecirc.results.drawing_process import OPENGL_NEEDS, draw_figures
from fecirc.results.folder import ResultFolder, writing
from fecirc.results.report import write_report
from fecirc.results.saved import read_result, read_summary


def plot(
    folder: str | os.PathLike[str],
    comm: MPI.Comm = MPI.COMM_WORLD,
    progress: Progress | None = None,
) -> Path:
    """Redraws the figures and the report of a result folder, and returns the report's path.

    Collective, though only rank 0 works. If a figure cannot be drawn, it keeps the others and the
    report, and raises a ComputationError.
    """
    on_root_asleep(comm, lambda: _redraw(Path(folder), comm, progress or Progress()))
    return Path(folder, layout.REPORT)


def plot_command(path: Path) -> str:
    return f"`fecirc plot {shlex.quote(str(path))}`"


def _redraw(path: Path, comm: MPI.Comm, progress: Progress) -> None:
    folder = ResultFolder(path, elsewhere="plot a copy of the folder")
    with writing(path):
        folder.recover()
    saved = read_result(path)
    folder.prepare(layout.PICTURE_FILES)

    progress.begin("figures")
    start = time.perf_counter()
    # They show these same numbers, so they stay unless a new one takes their place.
    earlier = {name: path / name for name in layout.CAPTIONS if folder.owns(name)}
    with folder.draft(outdates=lambda _: False) as draft:
        failure = draw_figures(Job(str(path.resolve()), str(draft.resolve())), comm, progress)
        drawn = {name: draft / name for name in layout.CAPTIONS if (draft / name).exists()}
        write_report(draft / layout.REPORT, path.resolve().name, saved, earlier | drawn, failure)
        if read_summary(path) != saved.summary:
            raise ComputationError(
                f"Another run replaced the results while they were drawn. Run {plot_command(path)}."
            )
    progress.advance(1.0)
    progress.end("figures", time.perf_counter() - start)
    if failure:
        raise ComputationError(
            f"Not all figures could be drawn: {failure}. The numbers, the fields and the report "
            f"are saved. Run {plot_command(path)} on a machine that can render: it needs "
            f"{OPENGL_NEEDS}."
        )
