"""The ways to give the domain Ω, and what its mesh must resolve."""

import hashlib
import uuid
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from fecirc import limits
from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.text import decode, read_bytes
from fecirc.text.companions import KEY, STEM, whole_deck, xdmf_copies
from fecirc.text.gmsh_scripts import reads_files

_DRAWINGS = (".geo", ".step", ".stp", ".brep", ".brp")
# Those of meshio's and VTK's formats that can hold a domain.
_OTHER_MESHES = (
    *(".xdmf", ".xmf", ".inp", ".vtu", ".vtk", ".vtp", ".vts", ".vtr", ".vti", ".xml", ".med"),
    *(".mesh", ".meshb", ".bdf", ".nas", ".fem", ".vol", ".vol.gz", ".su2", ".ugrid", ".avs"),
    *(".e", ".exo", ".ex2", ".h5m", ".hmf", ".mdpa", ".dat", ".tec", ".post", ".post.gz", ".dato"),
    *(".dato.gz", ".stl", ".obj", ".off", ".ply", ".wkt"),
)


@dataclass(frozen=True, eq=False)
class Ellipse:
    """With its axes along x and y. Equal ones make a disk, and three equal ones a ball."""

    center: Array
    semi_axes: Array


@dataclass(frozen=True, eq=False)
class Box:
    """Between two corners: an interval, or a box in space."""

    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Polygon:
    """Its vertices are in order around it, either way."""

    vertices: Array


@dataclass(frozen=True, eq=False)
class DomainFile:
    """A drawing, which fecirc fills with cells, or a finished mesh."""

    path: Path

    @property
    def suffix(self) -> str:
        """That of its format, in lower case."""
        return "".join(self.path.suffixes[-2 if self.path.suffix == ".gz" else -1 :]).lower()

    @property
    def is_mesh(self) -> bool:
        return self.suffix not in _DRAWINGS

    @property
    def is_for_gmsh(self) -> bool:
        return self.suffix in (*_DRAWINGS, ".msh")

    @cached_property
    def content(self) -> bytes:
        """Read once, so that what is fingerprinted, solved and saved is one and the same file."""
        if not self.is_for_gmsh and self.suffix not in _OTHER_MESHES:
            raise InputError(
                f"{KEY}: the format of {self.path.name} is not known. Give a drawing "
                f"({' '.join(_DRAWINGS)}) or a mesh (.msh {' '.join(_OTHER_MESHES)})."
            )
        content = read_bytes(self.path, limits.MESH_FILE_BYTES, KEY)
        if not content.strip():
            raise InputError(f"{KEY}: {self.path} is empty. Save it again.")
        return content

    @property
    def copy_name(self) -> str:
        return STEM + self.suffix

    @cached_property
    def copies(self) -> dict[str, bytes]:
        """It and the files that it needs, by the names under which they serve in any one folder.

        There are none of a script that reads other files, since it may compute their names.
        """
        if self.suffix in (".xdmf", ".xmf"):
            return xdmf_copies(self.path, self.content)
        if self.suffix == ".inp":
            return {self.copy_name: whole_deck(self.path, self.content)}
        if self.suffix == ".geo" and reads_files(decode(self.content)):
            return {}
        return {self.copy_name: self.content}

    @cached_property
    def identity(self) -> str:
        """For checkpoints. It is new each time for a script whose other files may have changed."""
        digests = (name + hashlib.sha256(data).hexdigest() for name, data in self.copies.items())
        return "".join(digests) or uuid.uuid4().hex


@dataclass(frozen=True, eq=False)
class OwnMesh:
    """A user's DOLFINx mesh. Its `identity` is new each time, so no checkpoint is taken for it."""

    mesh: Any
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)


type Domain = Box | Ellipse | Polygon | DomainFile | OwnMesh


@dataclass(frozen=True, eq=False)
class SizeMap:
    """The largest cell that is wanted at each of some points."""

    points: Array
    sizes: Array


@dataclass(frozen=True)
class Resolution:
    """The slowest `modes` are wanted to a relative `tolerance`, in elements of this `degree`.

    Cells above the height `cutoff` are left out. Without a `size` the cells' sizes are chosen
    automatically, `fineness` scales them all, and `sizes` caps them. A mesh that is finer than it
    need be, as a curved wall can make it, is solved on with elements `lowered` by so many degrees.
    """

    modes: int
    degree: int
    tolerance: float
    cutoff: float
    size: float | None = None
    fineness: float = 1.0
    sizes: SizeMap | None = None
    lowered: int = 0
