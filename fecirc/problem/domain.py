"""The ways to give the domain Ω, and what its mesh must resolve."""

import hashlib
import uuid
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from fecirc import limits
from fecirc.arrays import Array
from fecirc.text import decode, read_bytes
from fecirc.text.gmsh_scripts import reads_files


@dataclass(frozen=True, eq=False)
class Ellipse:
    """With its axes along x and y. Equal ones make a disk."""

    center: Array
    semi_axes: Array


@dataclass(frozen=True, eq=False)
class Polygon:
    """Its vertices are in order around it, either way."""

    vertices: Array


@dataclass(frozen=True, eq=False)
class DomainFile:
    """A gmsh script or mesh."""

    path: Path

    @property
    def is_mesh(self) -> bool:
        return self.path.suffix.lower() == ".msh"

    @cached_property
    def content(self) -> bytes:
        """Read once, so that what is fingerprinted, solved and saved is one and the same file."""
        return read_bytes(self.path, limits.MESH_FILE_BYTES, "domain.file")

    @cached_property
    def stands_alone(self) -> bool:
        """Whether it reads no other file, so that a copy of it serves anywhere."""
        return self.is_mesh or not reads_files(decode(self.content))

    @cached_property
    def identity(self) -> str:
        """For checkpoints. It is new each time for a script whose other files may have changed."""
        if not self.stands_alone:
            return uuid.uuid4().hex
        return hashlib.sha256(self.content).hexdigest() + self.path.suffix.lower()


@dataclass(frozen=True, eq=False)
class OwnMesh:
    """A user's DOLFINx mesh. Its `identity` is new each time, so no checkpoint is taken for it."""

    mesh: Any
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)


type Domain = Ellipse | Polygon | DomainFile | OwnMesh


@dataclass(frozen=True, eq=False)
class SizeMap:
    """The largest cell that is wanted at each of some points."""

    points: Array
    sizes: Array


@dataclass(frozen=True)
class Resolution:
    """The slowest `modes` are wanted to a relative `tolerance`, in elements of this `degree`.

    Cells above the height `cutoff` are left out. Without a `size` the cells' sizes are chosen
    automatically, `fineness` scales them all, and `sizes` caps them.
    """

    modes: int
    degree: int
    tolerance: float
    cutoff: float
    size: float | None = None
    fineness: float = 1.0
    sizes: SizeMap | None = None
