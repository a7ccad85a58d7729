"""Makes pyvista meshes, and writes and reads them as VTK's XML files.

pyvista is imported where it is used, so that only the rank that handles the files loads it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from fecirc.arrays import Array

if TYPE_CHECKING:
    from pyvista import UnstructuredGrid

type Fields = Mapping[str, Array]  # by name, with a number or a vector for each point


def in_space(values: Array) -> Array:
    """Pads vectors to the three components that VTK needs. Scalars pass unchanged."""
    return np.pad(values, ((0, 0), (0, 3 - values.shape[1]))) if values.ndim == 2 else values


def simplex_mesh(points: Array, cells: Array, fields: Fields) -> "UnstructuredGrid":
    """Points, intervals, triangles or tetrahedra, from one row of point numbers for each."""
    from pyvista import CellType, UnstructuredGrid

    kind = (CellType.VERTEX, CellType.LINE, CellType.TRIANGLE, CellType.TETRA)[cells.shape[1] - 1]
    mesh = UnstructuredGrid({kind: cells}, in_space(points))
    for name, values in fields.items():
        mesh[name] = in_space(values)
    return mesh


def polyline_mesh(lines: Sequence[Array]) -> "UnstructuredGrid":
    """One cell for each array of points."""
    from pyvista import CellType, UnstructuredGrid

    sizes = np.array([len(line) for line in lines])
    cells = np.insert(np.arange(sizes.sum()), sizes.cumsum() - sizes, sizes)  # each after its size
    return UnstructuredGrid(cells, [CellType.POLY_LINE] * len(lines), in_space(np.vstack(lines)))


def write_mesh(file: Path, mesh: "UnstructuredGrid") -> None:
    """Writes a VTU file. Unlike `mesh.save`, it raises an OSError if the disk is full."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(mesh)
    writer.SetCompressionLevel(1)  # higher levels take twice as long, and gain little on floats
    writer.SetIdTypeToInt32()
    writer.EncodeAppendedDataOff()
    writer.WriteToOutputStringOn()
    writer.Write()
    file.write_bytes(writer.GetOutputString())


def read_mesh(file: Path) -> "UnstructuredGrid":
    """Reads a VTU file. Raises a ValueError if VTK finds it damaged."""
    import pyvista
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    file.open("rb").close()  # unlike VTK, Python says why a file cannot be opened
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(file))
    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as caught:
        reader.Update()
    if caught.events or not reader.GetOutput().GetNumberOfCells():
        raise ValueError("VTK cannot read it")
    return pyvista.UnstructuredGrid(reader.GetOutput())


def write_series(file: Path, times: Mapping[str, float]) -> None:
    """Writes a PVD file, from the time of each of the files beside it."""
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    collection = ElementTree.SubElement(root, "Collection")
    for name, time in times.items():
        ElementTree.SubElement(collection, "DataSet", timestep=str(time), file=name)
    ElementTree.ElementTree(root).write(file)


def read_series(file: Path) -> dict[str, float]:
    """The time of each file that a PVD file lists."""
    entries = ElementTree.parse(file).iter("DataSet")
    return {entry.attrib["file"]: float(entry.attrib["timestep"]) for entry in entries}
