"""The figures of a result as matplotlib objects. The child draws them as it does for the files."""

import pickle
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from fecirc.errors import ComputationError, InputError
from fecirc.parallel import collective_run, on_root, on_root_asleep
from fecirc.progress import Progress
from fecirc.results import layout
from fecirc.results.drawing_job import Job
from fecirc.results.drawing_process import OPENGL_NEEDS, draw_figures, drawing_ahead
from fecirc.results.field_files import write_fields
from fecirc.results.fields import FieldSampler
from fecirc.results.folder import writing
from fecirc.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = {Path(file).stem: file for file in layout.CAPTIONS if file.endswith(".png")}


def live_figures(
    names: Sequence[str], write_numbers: Callable[[Path], None], solution: Solution
) -> dict[str, "Figure"]:
    """Collective; see `Result.plot`."""
    sampler = FieldSampler(solution)
    guard = writing(Path(tempfile.gettempdir()), elsewhere="set TMPDIR to another folder")
    comm = sampler.comm
    on_root(comm, lambda: _refuse_unknown(names))
    with collective_run(), drawing_ahead(comm), ExitStack() as stack:

        @guard
        def begin() -> Path:
            # Only this user can write there, so the pickles that come back are the child's.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fecirc-")))
            write_numbers(folder)
            return folder

        folder = on_root(comm, begin)
        write_fields(sampler, folder, guard)
        pickles = on_root_asleep(comm, lambda: _draw(names, folder, comm))

    from fecirc.results.figures.portable import Figures

    return Figures({name: pickle.loads(content) for name, content in pickles.items()})


def _refuse_unknown(names: Sequence[str]) -> None:
    for name in names:
        if not isinstance(name, str) or name not in _FILES:
            raise InputError(
                f"plot: there is no figure {name!r}. Give any of these names, each as an argument "
                f"of its own: {', '.join(_FILES)}."
            )


def _draw(names: Sequence[str], folder: Path, comm: MPI.Comm) -> dict[str, bytes]:
    files = {name: _FILES[name] for name in names or _FILES}
    job = Job(str(folder), str(folder), list(files.values()), pickled=True)
    if failure := draw_figures(job, comm, Progress()):
        raise ComputationError(
            f"The figures could not be drawn: {failure}. Those of fields need {OPENGL_NEEDS}. "
            'plot("inputs", "errors", "spectra") needs none of these.'
        )
    drawn = {name: folder / file for name, file in files.items() if (folder / file).exists()}
    if absent := [name for name in names if name not in drawn]:
        raise InputError(
            f"plot: this result has nothing to show in {absent[0]!r}. Leave that name out, or "
            "give no name to get all the figures that it has."
        )
    return {name: file.read_bytes() for name, file in drawn.items()}
