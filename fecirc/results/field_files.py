"""Writes the folder fields/."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.triangulation import Triangulation
from fecirc.parallel import on_root
from fecirc.results import layout
from fecirc.results.fields import Fields, FieldSampler
from fecirc.results.folder import writing
from fecirc.results.lattice import closed_walls
from fecirc.results.result import Result
from fecirc.results.vtk_files import POLYLINE, TRIANGLE, GridWriter, Packed, pack, write_series

# Single precision is too coarse for the points of a domain this many widths from the origin.
_FAR = 10.0


def write_fields(result: Result, draft: Path, destination: Path) -> None:
    """Collective. Rank 0 writes, so the files do not depend on the ranks."""

    def on_disk(work: Callable[..., None], *arguments: object) -> None:
        on_root(result.comm, writing(destination)(partial(work, *arguments)))

    solution, sampler = result.solution, FieldSampler(result)
    files = _Files(sampler, draft)
    on_disk((draft / layout.STEADY).parent.mkdir)
    on_disk(files.outline, solution.domain.whole)
    on_disk(files.steady, sampler.steady())
    modes: dict[str, Packed] = {}
    for index in range(len(solution.modes)):
        modes |= _compact(sampler.mode(index))
    on_disk(files.compact, layout.MODES, modes)
    if (history := solution.history) is not None:
        times = {}
        for index, time in enumerate(history.times.tolist()):
            name = layout.frame_file(index)
            on_disk(files.compact, name, _compact(sampler.frame(history, index)))
            times[Path(name).name] = time
        on_disk(write_series, draft / layout.FLOW, times)


class _Files:
    """Its methods run on rank 0."""

    def __init__(self, sampler: FieldSampler, draft: Path) -> None:
        self._sampler, self._draft = sampler, draft

    def outline(self, whole: Triangulation) -> None:
        walls = closed_walls(whole)
        ends = np.cumsum([len(wall) for wall in walls])
        writer = GridWriter(np.vstack(walls), np.arange(ends[-1]), ends, POLYLINE)
        writer.write(self._draft / layout.OUTLINE, {})

    def steady(self, fields: Fields) -> None:
        packed = {name: pack(np.asarray(values, float)) for name, values in fields.items()}
        self._writer(self._sampler.lattice.points).write(self._draft / layout.STEADY, packed)

    def compact(self, name: str, fields: dict[str, Packed]) -> None:
        self._compact_writer.write(self._draft / name, fields)

    @cached_property
    def _compact_writer(self) -> GridWriter:
        points = self._sampler.lattice.points
        far = (np.abs(points).max(axis=0) > _FAR * np.ptp(points, axis=0)).any()
        return self._writer(points if far else _single(points))

    def _writer(self, points: Array) -> GridWriter:
        corners = self._sampler.lattice.triangles.ravel()
        return GridWriter(points, corners, np.arange(3, len(corners) + 1, 3), TRIANGLE)


def _compact(fields: Fields) -> dict[str, Packed]:
    return {name: pack(_single(values)) for name, values in fields.items()}


def _single(values: Array) -> Array:
    """In single precision, unless the units put the values out of its range."""
    size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return values.astype(np.float32) if 1e-25 < size < 1e35 else values
