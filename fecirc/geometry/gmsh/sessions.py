"""Opens an empty gmsh model: in this process for our shapes, and in another for users' files."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fecirc.errors import ComputationError, InputError
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.process import GmshStopped, remote_gmsh


@contextmanager
def separate_model(key: str) -> Iterator[Model]:
    """An empty model in another process, for what users have written."""
    with remote_gmsh() as api:
        try:
            api.isInitialized()
        except GmshStopped as error:
            _load_gmsh()  # raises the likely reason
            raise ComputationError(f"gmsh does not start: {error}.") from None
        model = Model(api, key)
        try:
            yield model
        except GmshStopped as error:
            raise InputError(f"{key}: gmsh failed on it: {error}. Open it in gmsh.") from None


@contextmanager
def private_model(key: str) -> Iterator[Model]:
    """An empty model. A gmsh session of the caller's is left as it was."""
    gmsh = _load_gmsh()
    model = Model(gmsh, key)
    with ExitStack() as afterwards:
        if gmsh.isInitialized():
            afterwards.callback(_restore, model, gmsh.model.getCurrent(), set(gmsh.view.getTags()))
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            afterwards.callback(gmsh.finalize)
        model.set_options({"General.Terminal": 0, "Mesh.MeshSizeExtendFromBoundary": 1})
        gmsh.model.add("fecirc")
        yield model


def _restore(model: Model, current: str, views: set[int]) -> None:
    gmsh = model.api
    gmsh.model.remove()
    gmsh.model.setCurrent(current)
    for view in set(gmsh.view.getTags()) - views:
        gmsh.view.remove(view)
    model.set_options(model.earlier_options.copy())


def _load_gmsh() -> Any:
    """Imports gmsh on rank 0 alone, and only when needed: it is slow to load and needs libGLU."""
    try:
        return importlib.import_module("gmsh")
    except (ImportError, OSError) as error:
        raise ComputationError(
            f"gmsh does not load: {error}. It needs system libraries; on Debian or Ubuntu run "
            "`sudo apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`."
        ) from None
