"""Writes the folder fields/."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fecirc.arrays import Array
from fecirc.parallel import on_root
from fecirc.results import layout
from fecirc.results.fields import FieldSampler
from fecirc.results.folder import writing
from fecirc.results.vtk_files import Fields, simplex_mesh, write_mesh, write_series

# Single precision is too coarse for the points of a domain this many widths from the origin.
_FAR = 10.0
# A field with its peak in this range keeps all its digits in single precision.
_SINGLE_RANGE = (1e-25, 1e35)


def write_fields(source: FieldSampler, draft: Path, destination: Path) -> None:
    """Collective. Rank 0 writes into `draft`, and errors name the folder `destination`."""

    def on_disk(write: Callable[..., None], *arguments: object) -> None:
        on_root(source.comm, writing(destination)(lambda: write(*arguments)))

    def write_exact(name: str, fields: Fields) -> None:
        write_mesh(
            draft / name, simplex_mesh(source.lattice.points, source.lattice.triangles, fields)
        )

    def write_compact(name: str, fields: Fields) -> None:
        points, cells = source.lattice.points, source.lattice.triangles
        far = (np.abs(points).max(axis=0) > _FAR * np.ptp(points, axis=0)).any()
        fields = {key: _single(values) for key, values in fields.items()}
        write_mesh(draft / name, simplex_mesh(points if far else _single(points), cells, fields))

    on_disk((draft / layout.FIELDS).mkdir)
    on_disk(lambda: write_mesh(draft / layout.OUTLINE, source.outline()))
    on_disk(write_exact, layout.STEADY, source.steady())
    on_disk(write_compact, layout.MODES, source.modes())
    times = {}
    for index, time in enumerate(source.frame_times()):
        on_disk(write_compact, name := layout.frame_file(index), source.frame(index))
        times[Path(name).name] = time
    if times:
        on_disk(write_series, draft / layout.FLOW, times)


def _single(values: Array) -> Array:
    """In single precision, unless the units put the values out of its range."""
    peak = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return values.astype(np.float32) if _SINGLE_RANGE[0] < peak < _SINGLE_RANGE[1] else values
