"""Domains and cases for the geometry tests."""

from contextlib import contextmanager

from mpi4py import MPI

import gmsh
import numpy as np

import fecirc
from fecirc.geometry import build_mesh

OCC = 'SetFactory("OpenCASCADE");\n'
OBLONG = np.array([(0, 0), (2, 0), (2, 1), (0, 1)])
DISK = {"shape": "disk", "radius": 1}
UNIT_SQUARE = {"shape": "rectangle", "x": [0, 1], "y": [0, 1]}


def box(half, **keys):
    return {"shape": "rectangle", "x": [-half, half], "y": [-half, half], **keys}


def polygon(vertices, **keys):
    return {"shape": "polygon", "vertices": vertices, **keys}


def case_on(domain, potential="0", diffusion=1, **tables):
    process = {"potential": potential, "diffusion": diffusion}
    return fecirc.Case(domain=domain, process=process, **tables)


def meshed(domain, *process, **tables):
    return build_mesh(case_on(domain, *process, **tables))


def outline(vertices, z=0, size=None):
    """The .geo script of a polygon."""
    count, rest = len(vertices), f"{z}, {size}" if size else z
    points = [f"Point({n + 1}) = {{{x}, {y}, {rest}}};" for n, (x, y) in enumerate(vertices)]
    lines = [f"Line({n + 1}) = {{{n + 1}, {(n + 1) % count + 1}}};" for n in range(count)]
    loop = f"Curve Loop(1) = {{1:{count}}};\nPlane Surface(1) = {{1}};\n"
    return "\n".join([*points, *lines, loop])


def written(path, content):
    """A domain table for the file, which rank 0 writes."""
    if MPI.COMM_WORLD.rank == 0:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return {"file": path}


@contextmanager
def gmsh_session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield
    finally:
        gmsh.finalize()


def saved_mesh(folder, script, edit=None, dimension=2, **options):
    """The bytes of the script's mesh, with gmsh's Mesh.* `options`."""
    (folder / "source.geo").write_text(script + "\n")
    with gmsh_session():
        gmsh.merge(str(folder / "source.geo"))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        if edit:
            edit()
        gmsh.write(str(folder / "source.msh"))
    return (folder / "source.msh").read_bytes()


def plain_mesh(points, triangles):
    """A mesh in format 2.2. Points may have a z."""
    nodes = [" ".join(map(str, [n + 1, *point, 0][:4])) for n, point in enumerate(points)]
    cells = [f"{n + 1} 2 2 0 1 {a + 1} {b + 1} {c + 1}" for n, (a, b, c) in enumerate(triangles)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "\n".join(map(str, [*lines, "$Elements", len(cells), *cells, "$EndElements\n"]))
