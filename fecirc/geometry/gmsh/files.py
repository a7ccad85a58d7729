"""Opens users' scripts, CAD files and .msh meshes in gmsh."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from fecirc import limits
from fecirc.errors import InputError
from fecirc.findings import note
from fecirc.geometry.gmsh import opencascade
from fecirc.geometry.gmsh.cad import make_drawing
from fecirc.geometry.gmsh.contents import periodic_warnings
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.polylines import split_polylines
from fecirc.geometry.gmsh.sessions import separate_model
from fecirc.geometry.planes import is_flat
from fecirc.problem import DomainFile
from fecirc.text import decode
from fecirc.text.gmsh_scripts import KEY, ScriptCopies
from fecirc.text.step_files import length_unit

_BYTES_PER_CELL = 50
# How gmsh names the kinds of part that consist of cells, and have no geometry.
_OF_CELLS = ("Discrete", "Partition", "Ghost")


def open_file(file: DomainFile) -> AbstractContextManager[Model]:
    """A model that holds the file."""
    if file.suffix == ".geo":
        return _open_script(file)
    return _open_mesh(file) if file.is_mesh else _open_shapes(file)


def holds_only_cells(model: Model) -> bool:
    """Whether the model is a finished mesh, with no geometry from which to make another."""
    api = model.api.model
    kinds = {api.getType(*part) for part in model.parts()}
    if not kinds:
        return len(api.mesh.getNodes()[0]) > 0
    return all(kind.startswith(_OF_CELLS) for kind in kinds)


@contextmanager
def _open_mesh(file: DomainFile) -> Iterator[Model]:
    content = _checked_mesh(file.content, file.path)
    with _workplace(file) as (folder, model):
        copy = folder / "domain.msh"
        copy.write_bytes(content)
        _merge(model, copy, {copy: str(file.path)})
        model.warnings += periodic_warnings(model, content)
        yield model


@contextmanager
def _open_shapes(file: DomainFile) -> Iterator[Model]:
    is_step = file.suffix in (".step", ".stp")
    unit = length_unit(decode(file.content), str(file.path)) if is_step else None
    with _workplace(file) as (folder, model):
        copy = folder / ("domain.step" if is_step else "domain.brep")
        copy.write_bytes(decode(file.content).encode())
        with model.blamed_for(f"read {file.path.name}", {copy: str(file.path)}):
            model.api.model.occ.importShapes(str(copy), highestDimOnly=False)
            model.api.model.occ.synchronize()
        if unit:  # OpenCASCADE has turned its lengths into millimetres
            model.scale = 1 / unit.millimetres
        make_drawing(model)
        if unit:
            model.warnings += (note("step_unit", unit=unit.name, extent=model.extent()),)
        with opencascade.guarded(model, has_cuts=False):
            yield model


@contextmanager
def _open_script(file: DomainFile) -> Iterator[Model]:
    """Only a run shows the names that a script computes, so each such file takes another run."""
    path, needed = file.path.absolute(), set[tuple[str, str]]()
    for _ in range(limits.SCRIPT_FILES):
        with _workplace(file) as (folder, model):
            copies = ScriptCopies(folder, path)
            main = copies.add_script(str(path), decode(file.content))
            for command, name in needed:
                copies.add(command, name)
            try:
                _merge(model, main, copies.originals)
            except InputError as error:
                if copies.missed() <= needed:
                    raise opencascade.explained(error) from None
            if copies.missed() <= needed:
                with opencascade.guarded(model, copies.mention(opencascade.CUTS)):
                    model.warnings += periodic_warnings(model)
                    split_polylines(model, folder)
                    yield model
                return
            needed |= copies.missed()
    raise InputError(
        f"{KEY}: {path} uses more than {limits.SCRIPT_FILES} files, the limit. Join some of them."
    )


@contextmanager
def _workplace(file: DomainFile) -> Iterator[tuple[Path, Model]]:
    """gmsh reads copies in a folder, since it also runs any NAME.opt script beside a file."""
    with tempfile.TemporaryDirectory(prefix="fecirc-") as folder, separate_model(KEY) as model:
        model.allow_time_for(len(file.content) / _BYTES_PER_CELL)
        yield Path(folder), model


def _merge(model: Model, copy: Path, originals: dict[Path, str]) -> None:
    with model.blamed_for(f"read {Path(originals[copy]).name}", originals):
        model.api.merge(str(copy))
        # A script can tell gmsh to carry on after an error.
        if error := model.api.logger.getLastError():
            raise Exception(error)
    model.set_options({"General.AbortOnError": 2})
    # gmsh applies this factor on saving; scripts use it to turn millimetres into metres.
    model.scale = model.api.option.getNumber("Mesh.ScalingFactor")
    if not model.scale > 0:
        raise InputError(f"{KEY}: Mesh.ScalingFactor is {model.scale:g}. Make it positive.")
    model.set_dimension(_dimension(model))


def _dimension(model: Model) -> int:
    """The highest that is drawn or has cells. A lone outline is taken for a plane domain's."""
    api = model.api.model
    is_drawn = any(not api.getType(*volume).startswith(_OF_CELLS) for volume in api.getEntities(3))
    if is_drawn or len(api.mesh.getElementTypes(3)):
        return 3
    if api.getEntities(2) or not (curves := api.getEntities(1)):
        return 2
    return 1 if is_flat(np.reshape([api.getBoundingBox(*c) for c in curves], (-1, 3)), 1) else 2


def _checked_mesh(content: bytes, path: Path) -> bytes:
    """The mesh as gmsh can read it. gmsh would run anything without the header as a script."""
    if not re.match(rb"\$MeshFormat\s+\S+\s+1\s", content):
        content = decode(content).lstrip().encode()
        content = re.sub(rb"\A\$Comments.*?\$EndComments\s*", b"", content, flags=re.DOTALL)
    if not content.startswith(b"$MeshFormat"[: len(content)]):
        raise InputError(
            f"{KEY}: {path} is not a gmsh mesh: it does not start with $MeshFormat. "
            "Save it from gmsh in format 4.1 or 2.2."
        )
    for section in ("Nodes", "Elements"):
        if not re.search(rf"\$End(Parametric)?{section}".encode(), content):
            raise InputError(
                f"{KEY}: {path} is cut off or holds no mesh: there is no $End{section}. "
                "Mesh it, and save or copy it again."
            )
    return content
