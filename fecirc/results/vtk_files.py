"""Writes and reads VTK's XML files, with the arrays compressed and appended.

pyvista and VTK take 0.3 s to import, which every run would wait for. VTK's writer would compress
the cells anew for each frame, and its reader aborts the process on some kinds of damage.
"""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from fecirc.arrays import Array
from fecirc.results.mesh import Fields, Mesh, in_space

_FORMAT = {
    "type": "UnstructuredGrid",
    "version": "1.0",
    "byte_order": "LittleEndian",
    "header_type": "UInt64",
    "compressor": "vtkZLibDataCompressor",
}
_APPENDED, _END = b'<AppendedData encoding="raw">', b"</VTKFile>"
_ENCODING = ("byte_order", "compressor")
_CELL_ARRAYS = ("connectivity", "offsets", "types")

type _Packed = tuple[dict[str, str], bytes]  # an array's attributes, and its bytes in the file


class OtherEncoding(ValueError):
    """A VTU file, but not as fecirc writes them."""


class MeshWriter:
    """Writes VTU files of one mesh. Unlike VTK, it raises an OSError if the disk is full."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        cells = mesh.corners.astype(np.int32), mesh.ends.astype(np.int32), mesh.kinds
        self._parts = {
            "Points": _packed({"Points": mesh.points}),
            "Cells": _packed(dict(zip(_CELL_ARRAYS, cells, strict=True))),
            "CellData": _packed(mesh.cell_data),
        }

    def write(self, file: Path, fields: Fields | None = None) -> None:
        """With the mesh's own point data, or with `fields` in their place."""
        mesh, root = self._mesh, Element("VTKFile", _FORMAT)
        counts = {"NumberOfPoints": str(len(mesh.points)), "NumberOfCells": str(len(mesh.ends))}
        piece, data = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", counts), bytearray()
        parts = self._parts | {"PointData": _packed(mesh.point_data if fields is None else fields)}
        for tag, arrays in parts.items():
            part = SubElement(piece, tag)
            if arrays and tag.endswith("Data"):
                part.set("Scalars", arrays[0][0]["Name"])  # a viewer shows this one first
            for attributes, content in arrays:
                SubElement(part, "DataArray", attributes, format="appended", offset=str(len(data)))
                data += content
        ElementTree.indent(root)
        head = ElementTree.tostring(root).removesuffix(_END)
        file.write_bytes(b"".join([head, _APPENDED, b"_", data, b"\n</AppendedData>\n", _END]))


def read_mesh(file: Path, like: Mesh | None = None) -> Mesh:
    """Reads a VTU file that any release wrote. `like` spares reading the same cells again."""
    head, is_raw, rest = file.read_bytes().partition(_APPENDED)
    root = ElementTree.fromstring(head + _END if is_raw else head)
    if not is_raw or any(root.get(key) != _FORMAT[key] for key in _ENCODING):
        raise OtherEncoding
    data = memoryview(rest)[rest.index(b"_") + 1 :]
    counter = _number_type(root.get("header_type", "UInt32"))

    def arrays(tag: str) -> dict[str, Array]:
        entries = root.iterfind(f"*/Piece/{tag}/DataArray")
        return {each.attrib["Name"]: _unpacked(each, data, counter) for each in entries}

    if like is None:
        (points,), cells = arrays("Points").values(), arrays("Cells")
        corners, ends, kinds = (cells[name] for name in _CELL_ARRAYS)
        like = Mesh(points, corners.astype(int), ends.astype(int), kinds)
    mesh = replace(like, point_data=arrays("PointData"), cell_data=arrays("CellData"))
    if any(len(values) != len(mesh.points) for values in mesh.point_data.values()):
        raise ValueError("its fields do not fit the mesh")
    return mesh


def write_series(file: Path, times: Mapping[str, float]) -> None:
    """Writes a PVD file, from the time of each of the files beside it."""
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for name, time in times.items():
        SubElement(collection, "DataSet", timestep=str(time), file=name)
    ElementTree.ElementTree(root).write(file)


def read_series(file: Path) -> dict[str, float]:
    """The time of each file that a PVD file lists."""
    entries = ElementTree.parse(file).iter("DataSet")
    return {entry.attrib["file"]: float(entry.attrib["timestep"]) for entry in entries}


def _packed(fields: Fields) -> list[_Packed]:
    """Each as one block, after the count of blocks, their size, the last one's, and its packed."""
    arrays = []
    for name, values in fields.items():
        kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
        raw = in_space(values).astype(_number_type(kind), copy=False).tobytes()
        # In floats, a search for repeats takes twice as long and saves 3%.
        strategy = zlib.Z_RLE if values.dtype.kind == "f" else zlib.Z_DEFAULT_STRATEGY
        packer = zlib.compressobj(1, strategy=strategy)
        block = packer.compress(raw) + packer.flush()
        sizes = np.array([1, len(raw), len(raw), len(block)], _number_type(_FORMAT["header_type"]))
        components = "3" if values.ndim == 2 else "1"
        attributes = {"Name": name, "type": kind, "NumberOfComponents": components}
        arrays.append((attributes, sizes.tobytes() + block))
    return arrays


def _unpacked(entry: Element, data: memoryview, counter: np.dtype) -> Array:
    data = data[int(entry.attrib["offset"]) :]
    blocks = int(np.frombuffer(data, counter, 1)[0])
    header = np.frombuffer(data[: (3 + blocks) * counter.itemsize], counter)
    raw, data = bytearray(), data[header.nbytes :]
    for size in header[3:].tolist():
        raw += zlib.decompress(data[:size])
        data = data[size:]
    values = np.frombuffer(raw, _number_type(entry.attrib["type"]))
    components = int(entry.get("NumberOfComponents", 1))
    return values if components == 1 else values.reshape(-1, components)


def _number_type(name: str) -> np.dtype:
    return np.dtype(name.lower()).newbyteorder("<")
