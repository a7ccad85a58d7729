"""What gmsh does not tell of a STEP file: whether it is whole, and the unit of its lengths."""

import re
from typing import NamedTuple

from fecirc.errors import InputError
from fecirc.text.companions import KEY

_STRING_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
_MILLIMETRES = {"": 1e3, "KILO": 1e6, "DECI": 100.0, "CENTI": 10.0, "MILLI": 1.0, "MICRO": 1e-3}
_MILLIMETRES |= {"NANO": 1e-6}
_OTHER_NAMES = {25.4: "inches", 304.8: "feet"}
# An inch is given in terms of the millimetre, and a foot perhaps in terms of the inch.
_MOST_CONVERSIONS = 4


class Unit(NamedTuple):
    name: str
    millimetres: float


def length_unit(text: str, name: str) -> Unit:
    """The unit in which the file was written; the millimetre if it has several, or none."""
    entities = _entities(text, name)
    contexts = re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", ";".join(entities.values()))
    labels = {label for context in contexts for label in _references(context)}
    sizes = {_size(entities, label) for label in labels if "LENGTH_UNIT(" in entities[label]}
    size = sizes.pop() if len(sizes) == 1 else 1.0
    if not size > 0:
        raise InputError(f"{KEY}: the unit of length in {name} is not known. Export it in mm.")
    names = {each: f"{prefix.lower()}metres" for prefix, each in _MILLIMETRES.items()}
    return Unit((names | _OTHER_NAMES).get(float(f"{size:.9g}"), f"units of {size:g} mm"), size)


def _entities(text: str, name: str) -> dict[str, str]:
    """By their labels. OpenCASCADE would leave out a face or a hole that lacks one of them."""
    text = "".join(_STRING_OR_COMMENT.sub("", text).upper().split())
    if not text.startswith("ISO-10303-21"):
        raise InputError(f"{KEY}: {name} is no STEP file: it does not start with ISO-10303-21.")
    entities = dict(re.findall(r"(#\d+)=([^;]*);", text))
    if "END-ISO-10303-21" not in text or set(_references(text)) - set(entities):
        raise InputError(f"{KEY}: {name} is cut off, or lacks some lines. Export or copy it again.")
    return entities


def _references(entity: str) -> list[str]:
    return re.findall(r"#\d+", entity)


def _size(entities: dict[str, str], label: str) -> float:
    """Of a unit, in millimetres; 0 if it cannot be told."""
    factor = 1.0
    for _ in range(_MOST_CONVERSIONS):
        if metric := re.search(r"SI_UNIT\((?:\*,)?(?:\.(\w+)\.|\$),\.METRE\.", entities[label]):
            return factor * _MILLIMETRES.get(metric[1] or "", 0)
        based = re.search(r"CONVERSION_BASED_UNIT\(,(#\d+)", entities[label])
        measure = based and re.search(r"(\d+\.?\d*(?:E[-+]?\d+)?)\)?,(#\d+)", entities[based[1]])
        if not measure:
            break
        factor, label = factor * float(measure[1]), measure[2]
    return 0.0
