"""Copies .geo scripts so that they draw their geometry, and neither mesh nor overwrite a file.

A script may compute the name of a file, so names are redirected in gmsh's own language: each file
that a script includes, merges or prints to has a stand-in in a temporary folder.
"""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from fecirc import limits
from fecirc.errors import InputError
from fecirc.text.decoding import decode, read_bytes

KEY = "domain.file"

_SCRIPT_SUFFIXES = (".geo", ".geo_unrolled", ".pro", ".par", ".inc", ".dat", ".txt", "")
_STRING = r""""[^"]*"|'[^']*'"""
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_TO_SEMICOLON = rf"""(?:{_STRING}|[^;"'])*+"""
# Save, Print, Include, Merge and Mesh are no keywords: without a text after them, they are names.
_TEXT_FOLLOWS = r"""\b(?=\s*["'A-Za-z_])"""
_DATA_READERS = "ShapeFromFile|ListFromFile|FileExists"
_MESH = r"Mesh\s+\w+\s*(?=;)"
# Structured and compound meshes would ignore the sizes that the problem needs.
_DROPPED = (
    rf"{_MESH}|(?:Save|Print|CreateDir|OptimizeMesh){_TEXT_FOLLOWS}|General\.LogFileName\s*="
    r"|(?:Transfinite|Recombine|Layers|Compound\s+(?:Curve|Line|Surface))\b|PartitionMesh\s+\w"
)


def _bracketed(depth: int) -> str:
    """The pattern of an expression in which brackets nest to this depth."""
    inner = rf"|[(\[]{_bracketed(depth - 1)}[)\]]" if depth else ""
    return rf"""(?:{_STRING}|[^][()"']{inner})*+"""


_ARGUMENTS = _bracketed(12)
_PART = re.compile(
    rf"{_STRING}|(?<![.\w])(?:(?:Macro|Function|Call|For)\s+\w+"
    rf"|(?P<dropped>(?:{_DROPPED}){_TO_SEMICOLON};)"
    r"|(?P<exit>Exit\b[^;]*;)"
    rf"|(?P<command>(?:Include|Merge|MergeWithBoundingBox){_TEXT_FOLLOWS}"
    rf"|Printf\s*\({_ARGUMENTS}\)\s*>>?)(?P<file>{_TO_SEMICOLON});"
    rf"|(?P<function>{_DATA_READERS}|FixRelativePath)\s*[(\[](?P<argument>{_ARGUMENTS})[)\]]"
    r"|(?P<folder>CurrentDir(?:ectory)?\b)|(?P<main>General\.FileName\b))"
)


def reads_files(script: str) -> bool:
    """Whether the script depends on other files, or on where it lies."""
    own_place = r"FileName|Current(?:Dir\w*|FileName)|FixRelativePath|AbsolutePath"
    pattern = rf"\b(?:Include|Merge\w*|{_DATA_READERS}|{own_place})\b"
    return re.search(pattern, _code(script)) is not None


def is_plainly_plane(script: str) -> bool:
    """Whether the words of the script show, without a run, that it draws a surface and no solid."""
    solids = (
        r"\b(?:Volume|Box|Sphere|Cylinder|Cone|Torus|Wedge|Extrude|\w*ThruSections|ThickSolid)\b"
    )
    code = _code(script)
    has_surface = re.search(r"\b(?:Plane\s+Surface|Disk|Rectangle)\s*\(", code) is not None
    is_definite = not reads_files(script) and not re.search(
        r"\b(?:If|Delete\s+All|Abort|Exit)\b", code
    )
    return has_surface and is_definite and not re.search(solids, code)


@dataclass
class ScriptCopies:
    """Stand-ins for the script `main` and its files, with their line numbers kept."""

    folder: Path
    main: Path
    originals: dict[Path, str] = field(default_factory=dict)
    _codes: list[str] = field(default_factory=list)

    def add_script(self, name: str, script: str) -> Path:
        """The file that gmsh should read for the script with this absolute name."""
        self._codes.append(code := _code(script))
        _require_no_mesh_edits(code, name)
        if len(self._codes) > limits.SCRIPT_FILES:
            raise InputError(
                f"{KEY}: more than {limits.SCRIPT_FILES} files are included, the limit. "
                f"Check that {Path(name).name} does not include itself."
            )
        rewritten = self._rewritten(_without_comments(script), Path(name).parent)
        copy = self._make_room(name)
        # gmsh drops a last statement that no line end follows.
        copy.write_text(f"{rewritten}\n", encoding="utf-8", errors="surrogateescape")
        return copy

    def add(self, command: str, name: str) -> None:
        """Prepares the stand-in that Include, Merge or Printf needs."""
        copy, path = self._make_room(name), Path(name)
        if command == "Printf" or not path.is_file():
            return
        if command == "Include" or path.suffix.lower() in _SCRIPT_SUFFIXES:
            self.add_script(name, decode(read_bytes(path, limits.MESH_FILE_BYTES, KEY)))
        else:
            shutil.copyfile(path, copy)

    def missed(self) -> set[tuple[str, str]]:
        """The commands and names for which gmsh's run found no stand-in."""
        log = self.folder / "asked"
        lines = log.read_text("utf-8", "surrogateescape").splitlines() if log.exists() else []
        asked = (line.partition(" ")[::2] for line in lines)
        return {(command, name) for command, name in asked if not self._stand_in(name).exists()}

    def mention(self, pattern: str) -> bool:
        """Whether any of the scripts has this pattern, outside its comments and strings."""
        return any(re.search(pattern, code) for code in self._codes)

    def _stand_in(self, name: str) -> Path:
        return Path(f"{self.folder}/files{name.replace('..', '__')}")

    def _stand_in_code(self, name: str) -> str:
        """The same as `_stand_in`, for a name that is a gmsh expression."""
        return f'StrCat({_quoted(self.folder / "files")}, StrReplace({name}, "..", "__"))'

    def _make_room(self, name: str) -> Path:
        copy = self._stand_in(name)
        copy.parent.mkdir(parents=True, exist_ok=True)
        self.originals[copy] = name
        return copy

    def _rewritten(self, text: str, home: Path) -> str:
        return _PART.sub(lambda part: self._rewrite(part, home), text)

    def _rewrite(self, part: re.Match[str], home: Path) -> str:
        if part["exit"]:
            return "Abort;"
        if part["dropped"]:
            return "\n" * part[0].count("\n")
        if part["folder"] or part["main"]:
            return _quoted(f"{home}/" if part["folder"] else self.main)
        if part["command"]:
            return self._redirected(part["command"], part["file"], home)
        if not part["function"]:
            return part[0]
        name = self._absolute(part["argument"], home)
        if part["function"] == "FixRelativePath":
            return name
        # The script may have printed the file itself.
        printed = self._stand_in_code(name.replace("\n", " "))
        return f"{part['function']}(StrChoice(FileExists({printed}), {printed}, {name}))"

    def _redirected(self, command: str, file: str, home: Path) -> str:
        """The command on the file's stand-in, after a record of what it asks for."""
        word = re.split(r"\W", command)[0]
        # A plain name need not wait for gmsh's run, unless a shell command may write that file.
        if re.fullmatch(_STRING, file.strip()) and not self.mention(r"System(Call)?\b"):
            name = file.strip()[1:-1]
            self.add(word, name if name.startswith("/") else f"{home}/{name}")
        return (
            f"fecirc_file = {self._absolute(file, home)}; "
            f'Printf(StrCat("{word} ", fecirc_file)) >> {_quoted(self.folder / "asked")}; '
            f"{command} {self._stand_in_code('fecirc_file')};"
        )

    def _absolute(self, name: str, home: Path) -> str:
        """The expression `name`, taken from `home`. If it starts with a slash, that goes again."""
        joined = f"StrCat({_quoted(f'{home}/')}, {self._rewritten(name, home)})"
        return f'StrReplace({joined}, {_quoted(f"{home}//")}, "/")'


def _require_no_mesh_edits(code: str, name: str) -> None:
    if re.search(r"\bPlugin\s*\(\s*Crack\b", code):
        raise InputError(
            f"{KEY}: {name} cuts its mesh with Plugin(Crack), and a new mesh would lose the "
            "cut. Run it in gmsh and give the .msh file."
        )
    if re.search(rf"\b{_MESH}", code) and re.search(r"\bTransformMesh\b", code):
        raise InputError(
            f"{KEY}: {name} moves its mesh with TransformMesh, and a new mesh would not move. "
            "Run it in gmsh and give the .msh file."
        )


def _quoted(text: str | Path) -> str:
    """As a gmsh expression. Its strings have no escapes."""
    pieces = (f'"{piece}"' for piece in str(text).split('"'))
    return "StrCat({})".format(""", '"', """.join(pieces))


def _without_comments(script: str) -> str:
    def blank(part: re.Match[str]) -> str:
        return part[1] or " " + "\n" * part[0].count("\n")

    return re.sub(f"({_STRING})|{_COMMENT}", blank, script, flags=re.DOTALL)


def _code(script: str) -> str:
    return re.sub(_STRING, '""', _without_comments(script))
