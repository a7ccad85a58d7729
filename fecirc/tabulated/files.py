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
from fecirc.problem import AXES, DIMENSION
from fecirc.tabulated.grid import Grid, require_few_points
from fecirc.tabulated.headers import read_header
from fecirc.text import decode, quoted, read_bytes
from fecirc.text.number_rows import NumberRows

type Column = int | str | None

_ARCHIVE = b"PK\x03\x04"
_OTHER_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "a workbook. Save the sheet as CSV",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "compressed. Unpack it",
    (b"\x93NUMPY",): "one array, with no coordinates. Use numpy.savez(file, x=, y=, values=)",
}
_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class TableFiles:
    """Keeps what it has read, so that what is fingerprinted, solved and saved is the same."""

    def __init__(self) -> None:
        self._contents: dict[Path, bytes] = {}
        self._grids: dict[tuple[Path, Column], Grid | InputError] = {}

    def content(self, path: Path, key: str) -> bytes:
        if path not in self._contents:
            self._contents[path] = read_bytes(path, limits.TABLE_FILE_BYTES, key)
        return self._contents[path]

    def grid(self, path: Path, column: Column, key: str) -> Grid:
        """The values of that column, or else of the first after the coordinates."""
        if (path, column) not in self._grids:
            try:
                self._grids[path, column] = _parse(
                    self.content(path, key), column, f"{key}: {path}"
                )
            except InputError as error:
                self._grids[path, column] = error
        if isinstance(grid := self._grids[path, column], InputError):
            raise grid
        return replace(grid, where=f"{key}: {path}")

    def read(self, wanted: Iterable[tuple[Path, Column, str]]) -> "TableFiles":
        """Reads these now, for other ranks to receive. A fault waits until its table is used."""
        for path, column, key in wanted:
            with suppress(InputError):
                self.grid(path, column, key)
        return self


def _parse(content: bytes, column: Column, where: str) -> Grid:
    for marks, problem in _OTHER_FORMATS.items():
        if content.startswith(marks):
            raise InputError(f"{where} is {problem}.")
    if content.startswith(_ARCHIVE):
        return _of_archive(content, column, where)
    rows = NumberRows.of(decode(content), where, DIMENSION)
    require_few_points(where, len(rows.rows))
    header = read_header(rows.preamble, where)
    places = _places(header.titles or rows.titles, rows.first_row, column, where)
    *coordinates, values = rows.columns(places)
    return header.applied_to(Grid.of_rows(where, coordinates, values, rows.lines))


def _places(titles: list[str], first_row: list[str], column: Column, where: str) -> list[int]:
    """Of the coordinates and the value. Columns named x and y are those, wherever they stand."""
    names, count = [title.lower() for title in titles], len(first_row)
    # Spreadsheets leave a margin, and pandas and R number the rows in a column with no name.
    free = [n for n in range(count) if (names[n : n + 1] != [""] if names else True)]
    while free and not first_row[free[0]].strip():
        free.pop(0)
    axes = [n for n in free if [str(column).lower()] != names[n : n + 1]][:DIMENSION]
    if set(AXES) <= set(names):
        axes = [names.index(axis) for axis in AXES]
    others = [n for n in free if n not in axes]
    if not others or len(axes) < DIMENSION:
        raise InputError(
            f"{where} has only {len(free)} column(s). Each row needs {', '.join(AXES)}, value."
        )
    if column is None:
        return [*axes, next((n for n in others if n > max(axes)), others[-1])]
    for n in others:
        if column == n + 1 or [str(column).lower()] == names[n : n + 1]:
            return [*axes, n]
    choices = [f"{n + 1} ({quoted(titles[n])})" if n < len(titles) else f"{n + 1}" for n in others]
    raise InputError(
        f"{where} has no column {quoted(column)} of values. Counting from 1, with the coordinates, "
        f"it has {', '.join(choices[:20])}."
    )


def _of_archive(content: bytes, column: Column, where: str) -> Grid:
    """x, y and values[ix, iy]. The coordinates may also be whole arrays from numpy.meshgrid."""
    names = (*AXES, "values" if column is None else str(column))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            *coordinates, values = (_array(archive, name, where) for name in names)
    except _DAMAGE as error:
        raise InputError(f"{where} is not a readable .npz file: {error}. Save it again.") from None
    if values.ndim == DIMENSION and all(along.ndim == 1 for along in coordinates):
        if values.shape == (shape := tuple(map(len, coordinates))):
            coordinates = list(np.meshgrid(*coordinates, indexing="ij"))
        else:
            raise InputError(
                f"{where}: {names[-1]} has the shape {values.shape}, where the coordinates call "
                f"for {shape}. The first index is that of x; you may have to transpose it."
            )
    if any(along.shape != values.shape for along in coordinates) or not values.size:
        raise InputError(f"{where}: expected the vectors {', '.join(AXES)}, and values[ix, iy].")
    flat = [along.ravel() for along in coordinates]
    return Grid.of_rows(where, flat, values.ravel(), 1 + np.arange(values.size))


def _array(archive: zipfile.ZipFile, name: str, where: str) -> Array:
    held = [entry.removesuffix(".npy") for entry in archive.namelist() if entry.endswith(".npy")]
    if not held:
        raise InputError(f"{where} is a workbook or an archive. Save the sheet as CSV.")
    if name not in held:
        raise InputError(
            f"{where} has no array {quoted(name)}, only {quoted(held)}. It needs "
            f"{', '.join(AXES)} and values; `column` chooses another array for the values."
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
