"""Copies .geo scripts so that they draw their geometry and leave the meshing to fecirc."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from fecirc import limits
from fecirc.errors import InputError
from fecirc.text.decoding import decode, read_bytes

KEY = "domain.file"

_STRING = r""""[^"]*"|'[^']*'"""
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_READERS = r"\b(?:Include|Merge\w*|ShapeFromFile|ListFromFile|FileExists)\b"
_OWN_PLACE = r"\b(?:FileName|Current(?:Dir\w*|FileName)|FixRelativePath|AbsolutePath)\b"
# Structured meshes would ignore the sizes that the problem needs, and saving would overwrite files.
_MESHING = (
    r"(?<![.\w])(?:Mesh\s+\d|(?:Save|Print|Transfinite|Recombine|Layers)\b(?!\s*[-+*/]?=))"
    rf"(?:{_STRING}|[^;\"'])*;"
)
_PART = re.compile(
    rf"(?P<reader>{_READERS}[\s(]*)(?P<name>{_STRING})|(?:{_STRING})"
    rf"|(?P<meshing>{_MESHING})|(?P<exit>\bExit\b[^;]*;)"
)


def reads_files(script: str) -> bool:
    """Whether the script depends on other files, or on where it lies."""
    return re.search(f"{_READERS}|{_OWN_PLACE}", _code(script)) is not None


@dataclass
class ScriptCopies:
    """Rewritten scripts in `folder`, with their line numbers kept."""

    folder: Path
    originals: dict[Path, Path] = field(default_factory=dict)

    def add(self, path: Path, script: str) -> Path:
        """The file that gmsh should read for the script at `path`."""
        code = _code(script)
        if re.search(r"\bPlugin\s*\(\s*Crack\b", code):
            raise InputError(
                f"{KEY}: {path} cuts its mesh with Plugin(Crack), and a new mesh would lose the "
                "cut. Run it in gmsh and give the .msh file."
            )
        if re.search(rf'{_READERS}(?![\s(]*")|{_OWN_PLACE}', code):
            return _in_place(path, script)
        if len(self.originals) >= limits.SCRIPT_FILES:
            raise InputError(
                f"{KEY}: more than {limits.SCRIPT_FILES} files are included, the limit. "
                f"Check that {path.name} does not include itself."
            )
        copy = self.folder / f"{len(self.originals)}.geo"
        self.originals[copy] = path
        rewritten = _PART.sub(lambda part: self._rewrite(part, path), _without_comments(script))
        # gmsh drops a last statement that no line end follows.
        copy.write_text(f"{rewritten}\n", encoding="utf-8", errors="surrogateescape")
        return copy

    def _rewrite(self, part: re.Match[str], path: Path) -> str:
        if part["exit"]:
            return "Abort;"
        if part["meshing"]:
            return "\n" * part[0].count("\n")
        if not part["reader"]:
            return part[0]
        other = path.absolute().parent / part["name"][1:-1]
        is_script = part["reader"].startswith("Include") or (
            part["reader"].startswith("Merge") and other.suffix.lower() == ".geo"
        )
        if is_script and other.is_file():
            other = self.add(other, decode(read_bytes(other, limits.MESH_FILE_BYTES, KEY)))
        return f'{part["reader"]}"{other}"'


def _in_place(path: Path, script: str) -> Path:
    """A script that computes file names runs where it lies, since only there do they resolve."""
    if decode(read_bytes(path, limits.MESH_FILE_BYTES, KEY)) != script:
        raise InputError(
            f"{KEY}: {path} was changed while the run still needed it. Run again, and edit a copy "
            "in the meantime."
        )
    return path


def _without_comments(script: str) -> str:
    def blank(part: re.Match[str]) -> str:
        return part[1] or " " + "\n" * part[0].count("\n")

    return re.sub(f"({_STRING})|{_COMMENT}", blank, script, flags=re.DOTALL)


def _code(script: str) -> str:
    return re.sub(_STRING, '""', _without_comments(script))
