"""Opens users' .geo and .msh files in gmsh."""

import re
import tempfile
from pathlib import Path

from fecirc import limits
from fecirc.case.text import decode, read_bytes
from fecirc.errors import InputError
from fecirc.geometry.gmsh_model import GmshModel

KEY = "domain.file"
_COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"]*"', re.DOTALL)


def open_file(model: GmshModel, path: Path) -> list[str]:
    """Loads the file into the model, and returns warnings."""
    if path.suffix.lower() not in (".geo", ".msh"):
        raise InputError(
            f"{KEY}: expected a .geo or .msh file, got {path.name}. Convert it in gmsh."
        )
    content = read_bytes(path, limits.MESH_FILE_BYTES, KEY)
    if not content.strip():
        raise InputError(f"{KEY}: {path} is empty. Save it again.")
    if path.suffix.lower() == ".msh":
        _merge_copy(model, _checked_mesh(content, path), path)
        return []
    _run_script(model, decode(content), path)
    return _check_geometry(model)


def stands_alone(path: Path, content: bytes) -> bool:
    """Whether a domain's file reads no other file, so that a copy of it serves anywhere."""
    return path.suffix.lower() == ".msh" or not _reads_files(decode(content))


def holds_only_cells(model: GmshModel) -> bool:
    """Whether the model is a finished mesh, with no geometry from which to make another."""
    api = model.api.model
    return all(api.getType(*surface) == "Discrete surface" for surface in api.getEntities(2))


def _code(script: str) -> str:
    return _COMMENT_OR_STRING.sub(" ", script)


def _reads_files(script: str) -> bool:
    commands = r"\b(Include|Merge\w*|ShapeFromFile|ListFromFile|FileName|CurrentDir\w*)\b"
    return re.search(commands, _code(script)) is not None


def _checked_mesh(content: bytes, path: Path) -> bytes:
    """The mesh as gmsh can read it. gmsh would run anything without the header as a script."""
    if not re.match(rb"\$MeshFormat\s+\S+\s+1\s", content):
        content = decode(content).lstrip().encode()
        content = re.sub(rb"\A\$Comments.*?\$EndComments\s*", b"", content, flags=re.DOTALL)
    if not content.startswith(b"$MeshFormat"):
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


def _run_script(model: GmshModel, script: str, path: Path) -> None:
    if re.search(r"\bExit\b", _code(script)):
        raise InputError(f"{KEY}: {path} calls Exit, which would end fecirc too. Remove that line.")
    if _reads_files(script):
        with model.blamed_for(f"read {path.name}"):
            model.api.merge(str(path))
    else:
        _merge_copy(model, f"{script}\n".encode(), path)


def _merge_copy(model: GmshModel, content: bytes, path: Path) -> None:
    """Reads a copy, since gmsh also runs any NAME.opt script that lies beside a file."""
    with tempfile.TemporaryDirectory(prefix="fecirc-") as folder:
        copy = Path(folder, path.stem + path.suffix.lower())
        copy.write_bytes(content)
        try:
            with model.blamed_for(f"read {path.name}"):
                model.api.merge(str(copy))
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(path))) from None


def _check_geometry(model: GmshModel) -> list[str]:
    api = model.api.model
    if api.getEntities(3):
        raise InputError(f"{KEY}: the geometry is three-dimensional (3-D). Give a plane one.")
    surfaces = api.getEntities(2)
    if not surfaces:
        raise InputError(f"{KEY}: the geometry has no surface. Add a Plane Surface.")
    # Transfinite and recombined surfaces would ignore the sizes that the problem needs.
    api.mesh.removeConstraints(api.getEntities(1) + surfaces)
    grouped = sum(len(api.getPhysicalGroupsForEntity(*surface)) > 0 for surface in surfaces)
    if 0 < grouped < len(surfaces):
        return [
            f"Only {grouped} of the {len(surfaces)} surfaces are in a physical group. The domain is "
            "all of them; delete a surface to make it a hole."
        ]
    return []
