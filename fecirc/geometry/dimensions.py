"""Tells whether a domain is a line, a plane region or a solid, before any mesh is made."""

from mpi4py import MPI

from fecirc.geometry import gmsh
from fecirc.geometry.distribution import require_usable
from fecirc.geometry.mesh_files import read_mesh
from fecirc.parallel import on_root
from fecirc.problem import Box, Domain, DomainFile, Ellipse, OwnMesh
from fecirc.text import decode
from fecirc.text.gmsh_scripts import is_plainly_plane

# By the identity of a file, since every case of a sweep names it anew.
_known: dict[str, int] = {}


def dimension_of(domain: Domain, comm: MPI.Comm = MPI.COMM_WORLD) -> int:
    """The number of axes. For a file it is collective, and refuses one that cannot be read."""
    if isinstance(domain, DomainFile):
        return on_root(comm, lambda: _remembered(domain))
    if isinstance(domain, OwnMesh):
        require_usable(domain.mesh)
        return domain.mesh.topology.dim
    if isinstance(domain, Box):
        return len(domain.low)
    return len(domain.center) if isinstance(domain, Ellipse) else 2


def _remembered(file: DomainFile) -> int:
    if file.identity not in _known:
        _known[file.identity] = _of_file(file)
    return _known[file.identity]


def _of_file(file: DomainFile) -> int:
    if not file.is_for_gmsh:
        return read_mesh(file)[0].dimension
    if file.suffix == ".geo" and is_plainly_plane(decode(file.content)):
        return 2
    with gmsh.open_file(file) as model:
        return model.dimension
