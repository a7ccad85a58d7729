"""Reads the mesh in an Abaqus or CalculiX deck.

meshio's reader knows few plane elements, keeps only the last block of nodes, and leaves the parts
of an assembly where they were drawn.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.geometry.mesh_files.worker import Piece
from fecirc.text import quoted
from fecirc.text.companions import KEY

# An element's name is its family, its number of nodes, and letters for its formulation.
_SURFACE = re.compile(
    r"(?:CPS|CPEG?|CG?AX|(?:DCC?|AC|EMC|COH|WARP)(?:2D|AX)|(?:SF)?M3D|[RF]3D|DS|STRI|S)([34689])"
    r"5?(?:[A-Z][A-Z\d]*)?"
)
_SOLID = re.compile(r"(?:[A-Z]*(?:C|COH|Q)3D|SC)(4|5|6|8|10|15|20)(?:[A-Z][A-Z\d]*)?")
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexa", 20: "hexa"}
_ROD = re.compile(r"(?:T[23]D|DCC?1D)([23])[A-Z]*")
_NO_DOMAIN = re.compile(
    r"T[23]D|B[23]|DCC?1D|RB?2D|RB3D|RAX|[SM]AX|PIPE|FRAME|MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|GAP"
    r"|DCOUP"
)
# These make or move nodes and elements.
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_FLAT_DECK = "Export the mesh with every node and element listed, in Cartesian coordinates."


@dataclass
class _Part:
    """Its nodes' positions and its elements' nodes, by the labels that the deck gives nodes."""

    nodes: dict[int, Array] = field(default_factory=dict)
    elements: list[tuple[str, Array]] = field(default_factory=list)

    def piece(self, placement: list[list[str]]) -> Piece:
        """Moved by an instance's first line, and then turned by its second."""
        points = np.reshape(list(self.nodes.values()), (-1, 3))
        for row in placement:
            if len(row) <= 3:
                points = points + _position(row)
            else:
                start, end, degrees = _position(row[:3]), _position(row[3:6]), float(row[6])
                axis = (end - start) / np.linalg.norm(end - start) if degrees else 0 * start
                points = start + Rotation.from_rotvec(degrees * axis, True).apply(points - start)
        numbers = {label: n for n, label in enumerate(self.nodes)}
        renumber = np.vectorize(lambda label: numbers.get(label, -1), otypes=[int])
        return points, [(kind, renumber(cells)) for kind, cells in self.elements]


def read_deck(text: str) -> list[Piece]:
    """Each instance of a part, and the nodes and elements that belong to none."""
    own = current = _Part()
    parts, instances = dict[str, _Part](), list[tuple[_Part, list[list[str]]]]()
    keyword = "*INSTANCE"
    try:
        for keyword, options, rows in _cards(text):
            if keyword == "*PART":
                current = parts[options.get("NAME", "")] = _Part()
            elif keyword == "*INSTANCE":
                drawn = parts[options["PART"]]
                current = _Part(dict(drawn.nodes), list(drawn.elements))
                instances.append((current, rows))
            elif keyword in ("*ENDPART", "*ENDINSTANCE"):
                current = own
            elif keyword == "*NODE" and options.get("SYSTEM", "R") == "R":
                current.nodes |= {int(row[0]): _position(row[1:4]) for row in rows}
            elif keyword == "*ELEMENT":
                current.elements += _elements(options["TYPE"], rows)
            elif rows and keyword[1:] in (*_GENERATORS, "NODE"):
                raise InputError(f"{KEY}: fecirc cannot follow this deck's {keyword}. {_FLAT_DECK}")
        if current is not own:
            raise InputError(f"{KEY}: the deck is cut off within a part. Save or copy it again.")
        keyword = "*INSTANCE"
        placed = instances or [(part, []) for part in parts.values()]
        return [part.piece(placement) for part, placement in [(own, []), *placed]]
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(
            f"{KEY}: the deck is damaged or cut off at a {keyword} ({str(error)[:100]}). Save or "
            "copy it again."
        ) from None


def _cards(text: str) -> Iterator[tuple[str, dict[str, str], list[list[str]]]]:
    """Each keyword, its options, and its lines of data. Case and spaces do not count."""
    text = re.sub(r"[ \t]+", "", text.upper())
    text = re.sub(r"^\*\*.*\n?", "", text, flags=re.MULTILINE)
    for card in re.split(r"^(?=\*)", text, flags=re.MULTILINE)[1:]:
        head, *lines = re.sub(r",\n(?=[A-Z]+=)", ",", card).split()
        keyword, *options = head.replace('"', "").split(",")
        rows = [line.rstrip(",").split(",") for line in lines]
        yield keyword, dict(option.partition("=")[::2] for option in options), rows


def _position(entries: list[str]) -> Array:
    """Entries that are left out are 0, and Fortran writes exponents with a D."""
    values = [float(entry.replace("D", "E") or 0) for entry in entries]
    return np.array([*values, 0, 0, 0][:3])


def _elements(name: str, rows: list[list[str]]) -> list[tuple[str, Array]]:
    if found := _SURFACE.fullmatch(name):
        return [("triangle" if found[1] in "36" else "quad", _nodes(name, int(found[1]), rows))]
    if found := _SOLID.fullmatch(name):
        return [(_SOLIDS[int(found[1])], _nodes(name, int(found[1]), rows))]
    if found := _ROD.fullmatch(name):
        return [("line", _nodes(name, int(found[1]), rows)[:, [0, -1]])]
    if _NO_DOMAIN.match(name):
        return []
    raise InputError(
        f"{KEY}: the element type {quoted(name)} is not known. Use one with the same "
        "nodes, such as CPS3, CPS4, CPS6, CPS8, C3D4, C3D8 or C3D10."
    )


def _nodes(name: str, count: int, rows: list[list[str]]) -> Array:
    entries = np.array([int(entry) for row in rows for entry in row], np.int64)
    if len(entries) % (count + 1):
        raise ValueError(f"a {name} has {count} nodes")
    return entries.reshape(-1, count + 1)[:, 1:]
