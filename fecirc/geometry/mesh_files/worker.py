"""A program that reads one mesh file, and pickles its pieces or why it failed.

It has a process of its own. On a damaged file the readers print, exit, crash or never end, and h5py
brings a second HDF5 library beside DOLFINx's.
"""

import pickle
import signal
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

# The points, and the cells of each kind as numbers of points.
type Piece = tuple[Any, list[tuple[str, Any]]]

# Waiting, unlike computing, may be the fault of a busy machine.
_WALL_CLOCK_FACTOR = 20
# meshio drops all pieces of a VTU file but the last, and any cells that it does not know.
_READ_BY_VTK = (".vtk", ".vtu", ".vtp", ".vts", ".vtr", ".vti")


def read_pieces(path: Path) -> list[Piece]:
    if path.suffix in _READ_BY_VTK:
        return [_by_vtk(path)]
    if path.suffix not in (".xdmf", ".xmf"):
        return [_by_meshio(path)]
    # meshio takes one grid at a time.
    tree, pieces = ElementTree.parse(path), []
    for grid in list(domain := tree.getroot()[0]):
        domain[:] = [grid]
        tree.write(path)
        pieces.append(_by_meshio(path))
    return pieces


def _by_meshio(path: Path) -> Piece:
    import meshio

    mesh = meshio.read(path)
    return np.asarray(mesh.points, float), [(b.type, np.asarray(b.data)) for b in mesh.cells]


def _by_vtk(path: Path) -> Piece:
    import pyvista

    with pyvista.VtkErrorCatcher(send_to_logging=False) as catcher:
        grid = pyvista.read(path).cast_to_unstructured_grid()
    if catcher.events:
        raise ValueError(catcher.events[0].alert)
    cells, offsets = defaultdict(list), np.asarray(grid.offset).tolist()
    ids = np.asarray(grid.cell_connectivity).tolist()
    for kind, start, end in zip(grid.celltypes.tolist(), offsets, offsets[1:], strict=False):
        cells[kind, end - start].append(ids[start:end])
    blocks = [(pyvista.CellType(kind).name, np.array(rows)) for (kind, _), rows in cells.items()]
    return np.array(grid.points, float), blocks


def serve(path: Path, answer: Path, seconds: float) -> None:
    # Left unhandled, these signals end the process even in the middle of C++.
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.setitimer(signal.ITIMER_REAL, _WALL_CLOCK_FACTOR * seconds)
    reply: list[Piece] | str
    try:
        reply = read_pieces(path)
    except ModuleNotFoundError as error:
        reply = f"this format needs `pip install {error.name}`"
    except SystemExit:
        reply = "it does not follow that format"
    except Exception as error:
        reply = f"{type(error).__name__}: {error}".removesuffix(": ")
    answer.write_bytes(pickle.dumps(reply))


if __name__ == "__main__":
    serve(Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]))
