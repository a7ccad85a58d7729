"""Opens users' .geo and .msh files in gmsh."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fecirc.errors import InputError
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.sessions import separate_model
from fecirc.problem import DomainFile
from fecirc.text import decode
from fecirc.text.gmsh_scripts import KEY, ScriptCopies

_BYTES_PER_CELL = 50


@contextmanager
def open_file(file: DomainFile) -> Iterator[Model]:
    """A model that holds the file."""
    path = file.path
    if path.suffix.lower() not in (".geo", ".msh"):
        raise InputError(
            f"{KEY}: expected a .geo or .msh file, got {path.name}. Convert it in gmsh."
        )
    if not (content := file.content).strip():
        raise InputError(f"{KEY}: {path} is empty. Save it again.")
    # gmsh reads a copy, since it also runs any NAME.opt script that lies beside a file.
    with tempfile.TemporaryDirectory(prefix="fecirc-") as folder:
        if file.is_mesh:
            copy = Path(folder, "domain.msh")
            copy.write_bytes(_checked_mesh(content, path))
            originals = {copy: path}
        else:
            scripts = ScriptCopies(Path(folder))
            copy, originals = scripts.add(path, decode(content)), scripts.originals
        with separate_model(KEY) as model:
            model.allow_time_for(len(content) / _BYTES_PER_CELL)
            try:
                _merge(model, copy, path.name)
            except InputError as error:
                message = str(error)
                for temporary, original in originals.items():
                    message = message.replace(str(temporary), str(original))
                raise InputError(message) from None
            yield model


def holds_only_cells(model: Model) -> bool:
    """Whether the model is a finished mesh, with no geometry from which to make another."""
    api = model.api.model
    kinds = {api.getType(*surface) for surface in api.getEntities(2)}
    if not kinds:
        return len(api.mesh.getNodes()[0]) > 0
    return all(kind.startswith(("Discrete", "Partition", "Ghost")) for kind in kinds)


def _merge(model: Model, file: Path, name: str) -> None:
    with model.blamed_for(f"read {name}"):
        model.api.merge(str(file))
        # A script can tell gmsh to carry on after an error.
        if error := model.api.logger.getLastError():
            raise Exception(error)
    model.set_options({"General.AbortOnError": 2})
    # gmsh applies this factor on saving; scripts use it to turn millimetres into metres.
    model.scale = model.api.option.getNumber("Mesh.ScalingFactor")
    if not model.scale > 0:
        raise InputError(f"{KEY}: Mesh.ScalingFactor is {model.scale:g}. Make it positive.")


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
                "Mesh it in 2-D and save or copy it again."
            )
    return content
