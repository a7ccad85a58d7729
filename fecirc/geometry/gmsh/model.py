"""A gmsh model: the options by which it is meshed, and the cells that it holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.findings import Findings
from fecirc.geometry.conversion import join_blocks
from fecirc.geometry.gmsh.process import GmshStopped, RemoteApi
from fecirc.geometry.splitting import CellBlock
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import inverse

_MESHING = {
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.Algorithm": 6,  # frontal Delaunay
    "Mesh.Algorithm3D": 1,  # Delaunay
    "Mesh.Optimize": 1,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.LcIntegrationPrecision": 1e-5,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshOnlyEmpty": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MinimumLineNodes": 2,
}
# With more curves, gmsh would fill the whole domain with cells as small as they are.
_FEW_CURVES = 40


@dataclass
class Model:
    """gmsh's current model. The point p in it stands for the x in Ω with x S = origin + scale·p.

    S is the `stretch` of its meshes, and all lengths are measured as theirs are.
    """

    api: Any
    key: str
    origin: Array = field(default_factory=lambda: np.zeros(2))
    scale: float = 1.0
    stretch: Array = field(default_factory=lambda: np.eye(2))
    cells_per_turn: int = 12  # of a curved wall
    periods: tuple[float, ...] = ()  # of its meshes
    earlier_options: dict[str, float] = field(default_factory=dict)
    followed: list[float] = field(default_factory=list)  # the least size in each `follow_sizes`
    warnings: Findings = ()  # from reading the file

    @property
    def dimension(self) -> int:
        return len(self.origin)

    def set_dimension(self, dimension: int) -> None:
        """A new model is plane."""
        self.origin, self.stretch = np.zeros(dimension), np.eye(dimension)

    def parts(self) -> list[tuple[int, int]]:
        """The curves, surfaces or volumes that make up the domain."""
        return self.api.model.getEntities(self.dimension)

    def outline(self) -> list[int]:
        """The tags of the points, curves or surfaces that bound the domain."""
        return [tag for _, tag in self.api.model.getBoundary(self.parts(), True, False)]

    def placed(self, drawn: Array) -> Array:
        """The points of Ω that these points of the model stand for."""
        return (drawn * self.scale + self.origin) @ inverse(self.stretch)

    def drawn(self, points: Array) -> Array:
        """The inverse of `placed`."""
        return (points @ self.stretch - self.origin) / self.scale

    def spatial(self, points: Array) -> Array:
        """As `drawn`, with all three of gmsh's coordinates."""
        padded = np.tile(self.box().mean(axis=0), (*points.shape[:-1], 1))
        padded[..., : self.dimension] = self.drawn(points)
        return padded

    def set_options(self, options: dict[str, float]) -> None:
        for name, value in options.items():
            self.earlier_options.setdefault(name, self.api.option.getNumber(name))
            self.api.option.setNumber(name, value)

    @contextmanager
    def blamed_for(self, task: str, originals: dict[Path, str] | None = None) -> Iterator[None]:
        """Reports gmsh's failure at `task` as a fault of the domain, naming no temporary copy."""
        try:
            yield
        except Exception as error:
            # gmsh raises the bare class, and fails to decode a message that quotes binary data.
            if type(error) not in (Exception, GmshStopped, UnicodeDecodeError):
                raise
            reason = str(error)
            for copy, original in (originals or {}).items():
                reason = reason.replace(str(copy), original)
            reason = "".join(c for c in " ".join(reason.split())[:300] if c.isprintable())
            raise InputError(
                f"{self.key}: gmsh could not {task}: {reason}. Open it in gmsh to find the fault."
            ) from None

    def allow_time_for(self, cells: float) -> None:
        """Lengthens the time limit that guards against a user's file."""
        if isinstance(self.api, RemoteApi):
            allowed = limits.GMSH_SECONDS + limits.GMSH_SECONDS_PER_CELL * cells
            self.api.process.seconds = max(self.api.process.seconds, allowed)

    def extent(self) -> float:
        """The longest side of the domain's bounding box."""
        return float(self.sides().max())

    def sides(self) -> Array:
        """Those of the domain's bounding box."""
        return np.ptp(self.box(), axis=0)[: self.dimension] * self.scale

    def box(self) -> Array:
        """Its corners (2, 3) in the model, without the centres of arcs, which may lie far away."""
        model = self.api.model
        boxes = np.reshape([model.getBoundingBox(*s) for s in self.parts()], (-1, 3))
        return np.array([boxes.min(axis=0), boxes.max(axis=0)])

    def sizes_at_points(self) -> Array:
        """Those that a script has set, and 0 at its other points."""
        return self.api.model.mesh.getSizes(self.api.model.getEntities(0)) * self.scale

    def discretise(self, dimension: int, options: dict[str, float]) -> None:
        """Meshes the geometry anew, up to `dimension`, with straight cells."""
        if len(self.api.model.getEntities(1)) > _FEW_CURVES:
            self.set_options({"Mesh.MeshSizeExtendFromBoundary": 0})
        # gmsh would give points without a size a tenth of the diagonal: in space, 700 cells.
        if self.dimension == 3 and not self.sizes_at_points().any():
            options = {"Mesh.MeshSizeFromPoints": 0} | options
        self.set_options(_MESHING | {"Mesh.MeshSizeFromCurvature": self.cells_per_turn} | options)
        with self.blamed_for("mesh the domain"):
            self.api.model.mesh.clear()
            if dimension < 3:
                self.api.model.mesh.generate(dimension)
                return
            # A solid gets a second try, but gmsh never meshes again once it has thrown an error.
            self.set_options({"General.AbortOnError": 1})
            self.api.model.mesh.generate(dimension)
            error = self.api.logger.getLastError()
            self.set_options({"General.AbortOnError": 2})
            if error:
                raise Exception(error)

    def points(self, tags: Array) -> Array:
        """The positions (..., 3) in Ω of the nodes with these tags."""
        points = self._stretched_points(tags)
        points[..., : self.dimension] @= inverse(self.stretch)
        return points

    def _stretched_points(self, tags: Array) -> Array:
        known, coordinates, _ = self.api.model.mesh.getNodes(returnParametricCoord=False)
        by_tag = np.argsort(known)
        rows = by_tag[np.searchsorted(known, tags, sorter=by_tag)]
        return coordinates.reshape(-1, 3)[rows] * self.scale + np.pad(
            self.origin, (0, 3 - self.dimension)
        )

    def along(self, curve: int, parameters: Array) -> Array:
        """The positions (..., axes) on the drawn curve at these values of its parameter."""
        points = self.api.model.getValue(1, curve, parameters.ravel())
        return self.placed(points.reshape(*parameters.shape, 3)[..., : self.dimension])

    def whole_mesh(self) -> WholeMesh:
        """All the cells of the model, whatever physical groups they are in."""
        mesh = self.api.model.mesh
        blocks = []
        for kind in mesh.getElementTypes(self.dimension):
            _, _, order, count, reference, corners = mesh.getElementProperties(kind)
            cells = mesh.getElementsByType(kind)[1].reshape(-1, count)
            nodes = self._stretched_points(cells)
            reference_corners = np.reshape(reference, (-1, self.dimension))[:corners]
            basis = partial(self._basis, kind)
            blocks.append(CellBlock(cells[:, :corners], nodes, reference_corners, basis, order))
        if not blocks:
            raise InputError(
                f"{self.key}: there are no triangles or quadrilaterals. Define a Plane Surface and "
                "mesh it in 2-D. If there are physical groups, gmsh saves only their cells, so add "
                "a Physical Surface, or for a solid a Physical Volume."
            )
        whole = join_blocks(blocks, self.key)
        return replace(whole, nodes=whole.nodes @ inverse(self.stretch), stretch=self.stretch)

    def _basis(self, kind: int, points: Array) -> Array:
        spatial = np.pad(points, [(0, 0), (0, 3 - self.dimension)]).ravel()
        values = self.api.model.mesh.getBasisFunctions(kind, spatial, "Lagrange")[1]
        return values.reshape(len(points), -1)
