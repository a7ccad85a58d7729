"""Writes and reads VTK's XML files.

VTK's own writers take a second to import, and do not report a full disk.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from fecirc.arrays import Array

POLYLINE, TRIANGLE = 4, 5
_TYPES = {
    "<f4": "Float32",
    "<f8": "Float64",
    "|u1": "UInt8",
    "<u2": "UInt16",
    "<u4": "UInt32",
    "<u8": "UInt64",
}
_APPENDED = b'<AppendedData encoding="raw">_'
_END = b"\n</AppendedData></VTKFile>\n"


class Packed(NamedTuple):
    """An array as it lies in the file."""

    type: str
    components: int
    data: bytes


def in_space(values: Array) -> Array:
    """Plane vectors with the third component that VTK needs. Scalars pass unchanged."""
    return np.pad(values, ((0, 0), (0, 1))) if values.ndim == 2 else values


def pack(values: Array) -> Packed:
    values = in_space(values)
    raw = values.tobytes()
    squeezed = zlib.compress(raw, 1)
    header = np.array([1, len(raw), len(raw), len(squeezed)], "<u8").tobytes()
    return Packed(_TYPES[values.dtype.str], values[0].size, header + squeezed)


class GridWriter:
    """Writes VTU files on one grid, which is compressed once. Cell k ends at `ends[k]`."""

    def __init__(self, points: Array, connectivity: Array, ends: Array, cell_type: int) -> None:
        self._counts = f'NumberOfPoints="{len(points)}" NumberOfCells="{len(ends)}"'
        self._points = {"points": pack(points)}
        self._cells = {
            "connectivity": pack(connectivity.astype(np.min_scalar_type(len(points)))),
            "offsets": pack(ends.astype(np.min_scalar_type(len(connectivity)))),
            "types": pack(np.full(len(ends), cell_type, np.uint8)),
        }

    def write(self, path: Path, fields: Mapping[str, Packed]) -> None:
        lines = [
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64" compressor="vtkZLibDataCompressor">',
            f"<UnstructuredGrid><Piece {self._counts}>",
        ]
        blocks: list[bytes] = []
        sections = {"Points": self._points, "Cells": self._cells, "PointData": fields}
        for section, arrays in sections.items():
            shown = f' Scalars="{next(iter(fields))}"' if arrays is fields and fields else ""
            lines.append(f"<{section}{shown}>")
            for name, array in arrays.items():
                lines.append(
                    f'<DataArray Name="{name}" type="{array.type}" format="appended" '
                    f'NumberOfComponents="{array.components}" offset="{sum(map(len, blocks))}"/>'
                )
                blocks.append(array.data)
            lines.append(f"</{section}>")
        lines.append("</Piece></UnstructuredGrid>\n")
        with path.open("wb") as stream:
            stream.writelines(["\n".join(lines).encode(), _APPENDED, *blocks, _END])


@dataclass(frozen=True, eq=False)
class Grid:
    """The content of a VTU file, back in the plane."""

    points: Array
    connectivity: Array
    ends: Array
    fields: dict[str, Array]


def read_grid(path: Path) -> Grid:
    """A file of GridWriter's. zlib's checksums show any damage."""
    head, _, data = path.read_bytes().partition(_APPENDED)
    if not data.endswith(_END):
        raise ValueError("it is cut off, or was written by another program")
    types, arrays = {name: code for code, name in _TYPES.items()}, {}
    for entry in ElementTree.fromstring(head + b"</VTKFile>").iter("DataArray"):
        start = int(entry.attrib["offset"]) + 32
        size = int.from_bytes(data[start - 8 : start], "little")
        raw = zlib.decompress(data[start : start + size])
        values = np.frombuffer(raw, types[entry.attrib["type"]])
        values = values.astype(float if values.dtype.kind == "f" else np.int64)
        vectors = entry.attrib["NumberOfComponents"] == "3"
        arrays[entry.attrib["Name"]] = values.reshape(-1, 3)[:, :2] if vectors else values
    points, connectivity, ends, _ = map(arrays.pop, ("points", "connectivity", "offsets", "types"))
    return Grid(points, connectivity, ends, arrays)


def write_series(path: Path, frames: Mapping[str, float]) -> None:
    """A PVD file, from the time of each of the files beside it."""
    entries = (f'<DataSet timestep="{time!r}" file="{name}"/>\n' for name, time in frames.items())
    path.write_text(
        f'<VTKFile type="Collection" version="1.0"><Collection>\n{"".join(entries)}'
        "</Collection></VTKFile>\n"
    )


def read_series_times(path: Path) -> Array:
    entries = ElementTree.parse(path).iter("DataSet")
    return np.array([float(entry.attrib["timestep"]) for entry in entries])
