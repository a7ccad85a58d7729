"""Copies of mesh files that name other files. The copies name only each other, so they can move."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fecirc import limits
from fecirc.errors import InputError
from fecirc.text.decoding import decode, read_bytes

KEY = "domain.file"
STEM = "as-run"

_INPUT = re.compile(
    r"^[ \t]*(\*(INCLUDE|NODE|ELEMENT)[ \t]*(?:,.*?)?)"
    r',\s*INPUT[ \t]*=[ \t]*("[^"\n]*"|[^,\n]*)(.*)$',
    re.IGNORECASE | re.MULTILINE,
)
_MESH_PARTS = ("Topology", "Geometry")
_POINTS, _LINES = ("polyvertex",), ("polyline", "edge_3")


def whole_deck(path: Path, content: bytes) -> bytes:
    """An Abaqus deck, with the text of each file that it includes in that file's place."""
    count = 0

    def expanded(file: Path, text: str) -> str:
        def included(found: re.Match[str]) -> str:
            nonlocal count
            if (count := count + 1) > limits.SCRIPT_FILES:
                raise InputError(
                    f"{KEY}: {path} includes more than {limits.SCRIPT_FILES} files, the limit. "
                    "Check that it does not include itself."
                )
            name = found[3].strip().strip('"').replace("\\", "/")
            # Abaqus looks in the job's folder, and other programs beside the including file.
            other = path.parent / name if (path.parent / name).exists() else file.parent / name
            keyword = "" if found[2].upper() == "INCLUDE" else f"{found[1]}{found[4]}\n"
            return keyword + expanded(other, decode(_companion(other, file)))

        return _INPUT.sub(included, text)

    return expanded(path, decode(content)).encode()


def xdmf_copies(path: Path, content: bytes) -> dict[str, bytes]:
    """The grids of an XDMF file without the data on them, and the files of their arrays."""
    try:
        tree = ElementTree.fromstring(content)
        # Beside other cells, lines only mark them.
        grids = _grids(tree, _POINTS + _LINES) or _grids(tree, _POINTS)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{KEY}: {path} is damaged or is no XDMF file: {error}. Save or copy it again."
        ) from None
    root, names = Element("Xdmf", Version="3.0"), dict[Path, str]()
    ElementTree.SubElement(root, "Domain").extend(grids)
    for item in root.iter("DataItem"):
        storage, text = item.attrib.setdefault("Format", "XML"), (item.text or "").strip()
        if storage == "XML":
            item.set("Precision", "8")  # DOLFINx gives none, which would mean single precision
        else:
            name, colon, dataset = text.rpartition(":") if storage == "HDF" else (text, "", "")
            number = f"-{len(names) + 1}" if names else ""
            copy = f"{STEM}{number}.{'h5' if storage == 'HDF' else 'bin'}"
            item.text = names.setdefault(path.parent / name, copy) + colon + dataset
    companions = {copy: _companion(other, path) for other, copy in names.items()}
    return {STEM + path.suffix.lower(): ElementTree.tostring(root), **companions}


def _grids(parent: Element, ignored: tuple[str, ...]) -> list[Element]:
    """Those with cells and points of their own. Of a time series, the first step."""
    parts = [part for name in _MESH_PARTS if (part := parent.find(name)) is not None]
    if len(parts) == len(_MESH_PARTS):
        grid, kind = Element("Grid"), parts[0].get("TopologyType") or parts[0].get("Type", "")
        grid.extend(parts)
        if kind == "PolyLine":  # as DOLFINx spells it, and meshio does not
            parts[0].set("TopologyType", "Polyline")
        return [] if kind.lower() in ignored else [grid]
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    if parent.get("CollectionType") == "Temporal":
        children = children[:1]
    return [grid for child in children for grid in _grids(child, ignored)]


def _companion(path: Path, owner: Path) -> bytes:
    return read_bytes(path, limits.MESH_FILE_BYTES, f"{KEY}: {owner.name} needs another file")
