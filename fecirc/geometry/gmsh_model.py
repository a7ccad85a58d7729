"""The conversation with gmsh: a private model, the meshing options, and the cells it holds."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import ComputationError, InputError
from fecirc.geometry.patches import Patch, triangulate
from fecirc.geometry.triangulation import Triangulation

_MESHING = {
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 12,  # cells to a full turn of the wall
    "Mesh.Algorithm": 6,  # frontal Delaunay
    "Mesh.ElementOrder": 1,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.LcIntegrationPrecision": 1e-5,
    "Mesh.MaxNumThreads2D": 1,
}


def _load_gmsh() -> Any:
    """Imports gmsh on rank 0 alone, and only when needed: it is slow to load and needs libGLU."""
    try:
        return importlib.import_module("gmsh")
    except (ImportError, OSError) as error:
        raise ComputationError(
            f"gmsh does not load: {error}. It needs system libraries; on Debian or Ubuntu run "
            "`sudo apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`."
        ) from None


@dataclass
class GmshModel:
    """gmsh's current model. The point p in it stands for origin + scale·p in Ω."""

    api: Any
    key: str
    origin: Array
    scale: float = 1.0
    earlier_options: dict[str, float] = field(default_factory=dict)

    def set_options(self, options: dict[str, float]) -> None:
        for name, value in options.items():
            self.earlier_options.setdefault(name, self.api.option.getNumber(name))
            self.api.option.setNumber(name, value)

    @contextmanager
    def blamed_for(self, task: str) -> Iterator[None]:
        """Reports gmsh's failure at `task` as a fault of the domain."""
        try:
            yield
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises the bare class
                raise
            reason = " ".join(str(error).split())[:300]
            raise InputError(
                f"{self.key}: gmsh could not {task}: {reason}. Open it in gmsh to find the fault; "
                "outlines must be closed and must not cross."
            ) from None

    def extent(self) -> float:
        """The longer side of the bounding box."""
        box = np.reshape(self.api.model.getBoundingBox(-1, -1), (2, 3))
        return float(np.ptp(box, axis=0).max()) * self.scale

    def generate(self, largest: float, order: int) -> Triangulation:
        """Meshes the geometry anew, with cells of at most the size `largest`."""
        self.set_options(_MESHING | {"Mesh.MeshSizeMax": largest / self.scale})
        model = self.api.model
        with self.blamed_for("mesh the domain"):
            model.mesh.clear()
            model.mesh.generate(2)
            if any(model.getType(*curve) != "Line" for curve in model.getEntities(1)):
                model.mesh.setOrder(order)
        return self.triangulation()

    def follow_sizes(self, background: Triangulation, sizes: Array) -> None:
        """Makes later meshes follow the sizes given at the vertices of `background`."""
        corners = (background.nodes[:, :3] - self.origin) / self.scale
        level = np.mean(self.api.model.getBoundingBox(-1, -1)[2::3])
        heights = np.full((len(background), 3), level)
        # Rounding keeps the mesh the same when the domain is moved or its units change.
        steps = np.round(16 * np.log2(sizes[background.cells] / self.scale))
        rows = np.hstack([corners[..., 0], corners[..., 1], heights, 2 ** (steps / 16)])
        view = self.api.view.add("fecirc sizes")
        self.api.view.addListData(view, "ST", len(rows), rows.ravel())
        fields = self.api.model.mesh.field
        size_field = fields.add("PostView")
        fields.setNumber(size_field, "ViewTag", view)
        fields.setAsBackgroundMesh(size_field)
        self.set_options({"Mesh.MeshSizeExtendFromBoundary": 0})

    def triangulation(self) -> Triangulation:
        """All the surface cells of the model, whatever physical groups they are in."""
        mesh = self.api.model.mesh
        if len(mesh.getElementTypes(3)):
            raise InputError(f"{self.key}: the mesh is three-dimensional (3-D). Give a plane one.")
        tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
        points = coordinates.reshape(-1, 3) * self.scale + [*self.origin, 0]
        by_tag = np.argsort(tags)
        patches = []
        for kind in mesh.getElementTypes(2):
            _, _, order, count, reference, corners = mesh.getElementProperties(kind)
            cells = mesh.getElementsByType(kind)[1].reshape(-1, count)
            nodes = points[by_tag[np.searchsorted(tags, cells, sorter=by_tag)]]
            reference_corners = np.reshape(reference, (-1, 2))[:corners]
            basis = partial(self._basis, kind)
            patches.append(Patch(cells[:, :corners], nodes, reference_corners, basis, order))
        if not patches:
            raise InputError(
                f"{self.key}: there are no triangles or quadrilaterals. Define a Plane Surface and "
                "mesh it in 2-D. If there are physical groups, gmsh saves only their cells, so add "
                "a Physical Surface."
            )
        return triangulate(patches, self.key)

    def _basis(self, kind: int, points: Array) -> Array:
        spatial = np.column_stack([points, np.zeros(len(points))]).ravel()
        values = self.api.model.mesh.getBasisFunctions(kind, spatial, "Lagrange")[1]
        return values.reshape(len(points), -1)


@contextmanager
def private_model(key: str) -> Iterator[GmshModel]:
    """An empty model. A gmsh session of the caller's is left as it was."""
    gmsh = _load_gmsh()
    model = GmshModel(gmsh, key, np.zeros(2))
    with ExitStack() as afterwards:
        if gmsh.isInitialized():
            afterwards.callback(_restore, model, gmsh.model.getCurrent(), set(gmsh.view.getTags()))
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            afterwards.callback(gmsh.finalize)
        model.set_options({"General.Terminal": 0, "Mesh.MeshSizeExtendFromBoundary": 1})
        gmsh.model.add("fecirc")
        yield model


def _restore(model: GmshModel, current: str, views: set[int]) -> None:
    gmsh = model.api
    gmsh.model.remove()
    gmsh.model.setCurrent(current)
    for view in set(gmsh.view.getTags()) - views:
        gmsh.view.remove(view)
    model.set_options(model.earlier_options.copy())
