"""Writes the folder fields/."""

from collections.abc import Callable
from contextlib import ContextDecorator
from functools import cache
from pathlib import Path

import numpy as np

from fecirc.arrays import Array
from fecirc.parallel import on_root
from fecirc.results import layout
from fecirc.results.fields import FieldSampler
from fecirc.results.mesh import Fields, Mesh
from fecirc.results.vtk_files import MeshWriter, write_series

# Single precision is too coarse for the points of a domain this many widths from the origin.
_FAR = 10.0
# A field with its peak in this range keeps all its digits in single precision.
_SINGLE_RANGE = (1e-25, 1e35)
# Each frame repeats the mesh. So many cells in all take about 100 MB.
_FLOW_CELLS, _FEWEST_FRAMES = 5_000_000, 5


def write_fields(source: FieldSampler, draft: Path, guard: ContextDecorator) -> None:
    """Collective. Rank 0 writes into `draft`, under a `guard` that words the disk's errors."""

    def on_disk(write: Callable[..., None], *arguments: object) -> None:
        on_root(source.comm, guard(lambda: write(*arguments)))

    @cache
    def writer(is_exact: bool) -> MeshWriter:
        points, cells = source.lattice.points, source.lattice.cells
        far = (np.abs(points).max(axis=0) > _FAR * np.ptp(points, axis=0)).any()
        return MeshWriter(Mesh.of_simplices(points if is_exact or far else _single(points), cells))

    def write_exact(name: str, fields: Fields) -> None:
        writer(is_exact=True).write(draft / name, fields)

    def write_compact(name: str, fields: Fields) -> None:
        fields = {key: _single(values) for key, values in fields.items()}
        writer(is_exact=False).write(draft / name, fields)

    on_disk((draft / layout.FIELDS).mkdir)
    on_disk(lambda: MeshWriter(source.outline()).write(draft / layout.OUTLINE))
    on_disk(write_exact, layout.STEADY, source.steady())
    on_disk(write_compact, layout.MODES, source.modes())
    times = {}
    for number, index in enumerate(_written_frames(source)):
        on_disk(write_compact, name := layout.frame_file(number), source.frame(index))
        times[Path(name).name] = source.frame_times()[index]
    if times:
        on_disk(write_series, draft / layout.FLOW, times)


def _written_frames(source: FieldSampler) -> list[int]:
    """All, but on a large mesh evenly fewer. Collective."""
    count = len(source.frame_times())
    fitting = on_root(source.comm, lambda: _FLOW_CELLS // len(source.lattice.cells))
    chosen = np.linspace(0, count - 1, min(count, max(fitting, _FEWEST_FRAMES)))
    return np.round(chosen).astype(int).tolist()


def _single(values: Array) -> Array:
    """In single precision, unless the units put the values out of its range."""
    peak = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return values.astype(np.float32) if _SINGLE_RANGE[0] < peak < _SINGLE_RANGE[1] else values
