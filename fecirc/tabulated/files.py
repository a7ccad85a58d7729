"""Reads the files of tables, each once: text in columns, or numpy's .npz."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.problem import axes
from fecirc.tabulated.columns import Column, Columns
from fecirc.tabulated.grid import Grid, require_few_points
from fecirc.tabulated.headers import read_header
from fecirc.text import decode, quoted, read_bytes
from fecirc.text.number_rows import NumberRows

_ARCHIVE = b"PK\x03\x04"
_OTHER_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "a workbook. Save the sheet as CSV",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "compressed. Unpack it",
    (b"\x93NUMPY",): "one array, with no coordinates. Use numpy.savez(file, x=, y=, values=)",
}
_DOMAINS = {1: "an interval", 2: "plane", 3: "a solid"}
_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class TableFiles:
    """Keeps what it has read, so that what is fingerprinted, solved and saved is the same."""

    def __init__(self) -> None:
        self._contents: dict[Path, bytes] = {}
        self._grids: dict[tuple[Path, Column, bool], Grid | InputError] = {}

    def content(self, path: Path, key: str) -> bytes:
        if path not in self._contents:
            self._contents[path] = read_bytes(path, limits.TABLE_FILE_BYTES, key)
        return self._contents[path]

    def grid(self, path: Path, column: Column, key: str, dimension: int | None = None) -> Grid:
        """The values of that column, or else of the first after the coordinates.

        `dimension` is that of the domain, unless the table is to give it.
        """
        where, request = f"{key}: {path}", (path, column, dimension == 1)
        if request not in self._grids:
            try:
                self._grids[request] = _parse(self.content(path, key), *request[1:], where)
            except InputError as error:
                self._grids[request] = error
        if isinstance(grid := self._grids[request], InputError):
            raise grid
        if dimension not in (None, len(grid.axes)):
            raise InputError(
                f"{where} is a table of {len(grid.axes)} variable(s), and the domain has "
                f"{dimension}. Give a table with the coordinates {', '.join(axes(dimension))}, or "
                f"a domain that is {_DOMAINS[len(grid.axes)]}."
            )
        return replace(grid, where=where)

    def read(self, wanted: Iterable[tuple[Path, Column, str]]) -> "TableFiles":
        """Reads these now, for other ranks to receive. A fault waits until its table is used."""
        for path, column, key in wanted:
            with suppress(InputError):
                self.grid(path, column, key)
        return self


def _parse(content: bytes, column: Column, is_on_line: bool, where: str) -> Grid:
    for marks, problem in _OTHER_FORMATS.items():
        if content.startswith(marks):
            raise InputError(f"{where} is {problem}.")
    if content.startswith(_ARCHIVE):
        return _of_archive(content, column, where)
    rows = NumberRows.of(decode(content), where, leading=2)
    require_few_points(where, len(rows.rows))
    header = read_header(rows.preamble, where)
    columns = Columns.of(rows, header.titles, column)
    *coordinates, values = (
        columns.read(len(header.ranges)) if header.ranges else columns.read_unaided(is_on_line)
    )
    return header.applied_to(Grid.of_rows(where, coordinates, values, rows.lines))


def _of_archive(content: bytes, column: Column, where: str) -> Grid:
    """x, y, … and values[ix, iy, …]. The coordinates may also be whole, as from numpy.meshgrid."""
    wanted = "values" if column is None else str(column)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            values = _array(archive, wanted, where)
            held = sum(f"{name}.npy" in archive.namelist() for name in set(axes(3)) - {wanted})
            # A flat list of values may belong to points of any dimension.
            names = axes(min(values.ndim, 3) if values.ndim > 1 else max(held, 1))
            coordinates = [_array(archive, name, where) for name in names]
    except _DAMAGE as error:
        raise InputError(f"{where} is not a readable .npz file: {error}. Save it again.") from None
    if values.ndim == len(names) and all(along.ndim == 1 for along in coordinates):
        if values.shape == (shape := tuple(map(len, coordinates))):
            coordinates = list(np.meshgrid(*coordinates, indexing="ij"))
        else:
            raise InputError(
                f"{where}: {wanted} has the shape {values.shape}, where the coordinates call "
                f"for {shape}. The first index is that of x; you may have to transpose it."
            )
    if any(along.shape != values.shape for along in coordinates) or not values.size:
        indices = ", ".join(f"i{name}" for name in names)
        raise InputError(f"{where}: expected vectors {', '.join(names)}, and values[{indices}].")
    flat = [along.ravel() for along in coordinates]
    return Grid.of_rows(where, flat, values.ravel(), 1 + np.arange(values.size))


def _array(archive: zipfile.ZipFile, name: str, where: str) -> Array:
    held = [entry.removesuffix(".npy") for entry in archive.namelist() if entry.endswith(".npy")]
    if not held:
        raise InputError(f"{where} is a workbook or an archive. Save the sheet as CSV.")
    if name not in held:
        raise InputError(
            f"{where} has no array {quoted(name)}, only {quoted(held)}. It needs "
            "values, and x, y or z for each axis; `column` chooses another array for the values."
        )
    with archive.open(f"{name}.npy") as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, kind = (
            np.lib.format.read_array_header_1_0(stream)
            if is_first_version
            else np.lib.format.read_array_header_2_0(stream)
        )
        require_few_points(where, math.prod(shape))
        if kind.kind not in "fiub":
            raise InputError(f"{where}: {name} holds {kind}. Save it as an array of real numbers.")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False).astype(float)
