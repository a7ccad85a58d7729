"""The cases of a sweep: every combination of the values of some keys."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fecirc import limits
from fecirc.case.overrides import anchored, parse_value
from fecirc.case.schema import Case
from fecirc.case.sources import written
from fecirc.case.tables import OUTLINE_KEYS
from fecirc.errors import InputError
from fecirc.text import quoted


@dataclass(frozen=True)
class Variant:
    """The case with these values, or else why there is none."""

    values: dict[str, Any]
    case: Case | None
    fault: str = ""


def parse_variations(texts: Sequence[str], folder: Path) -> dict[str, list[Any]]:
    """From "KEY=V1,V2,…" texts. Files are relative to `folder`, the case file's."""
    variations: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        parts = _split_outside_brackets(listed)
        if not key or not all(part.strip() for part in parts):
            raise InputError(
                f"--vary: expected KEY=V1,V2,..., as in cost.Q1=1,10, got {quoted(text)}."
            )
        if key.lower() in map(str.lower, variations):
            raise InputError(f"--vary: {key} is given twice. List all its values at once.")
        variations[key] = [anchored(key, parse_value(part), folder) for part in parts]
    return variations


def variants(case: Case, variations: Mapping[str, Sequence[Any]]) -> list[Variant]:
    """In the order of nested loops over the keys. If none is valid, the first fault is raised."""
    count = math.prod(map(len, variations.values()))
    if not variations or not 1 <= count <= limits.SWEEP_CASES:
        raise InputError(
            f"vary: expected from 1 to {limits.SWEEP_CASES:,} cases, the limit, got {count:,}."
        )
    made = []
    for combination in itertools.product(*variations.values()):
        values = dict(zip(variations, map(_plain, combination), strict=True))
        try:
            made.append(Variant(written(values), case.with_values(_making_room(values))))
        except InputError as error:
            made.append(Variant(written(values), None, str(error)))
    if all(variant.case is None for variant in made):
        raise InputError(made[0].fault)
    return made


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _making_room(values: dict[str, Any]) -> dict[str, Any]:
    """A varied file takes the place of the case's shape."""
    if "domain.file" in map(str.lower, values):
        return {f"domain.{key}": None for key in ("shape", *OUTLINE_KEYS)} | values
    return values


def _split_outside_brackets(text: str) -> list[str]:
    parts, depth = [""], 0
    for piece in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return parts
