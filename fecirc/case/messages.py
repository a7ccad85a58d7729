"""Turns pydantic's findings into one message that names the key and the remedy."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from fecirc.case.values import KeyProblem
from fecirc.text import closest, quoted

_EXPECTED = {
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "a number below {lt}, the limit",
    "less_than_equal": "at most {le:,}, the limit",
    "finite_number": "a finite number",
    "float_type": "a number below 1e308",
    "int_from_float": "a whole number",
    "int_parsing_size": "a smaller whole number",
    "too_short": "at least {min_length} entries",
    "too_long": "at most {max_length:,} entries, the limit",
    "tuple_type": "a list in square brackets",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "bool_type": "true or false, without quotes",
    "path_type": "a file name in quotes",
}
_SYNONYMS = {
    "circle": "disk",
    "square": "rectangle",
    "triangle": "polygon",
    "line": "interval",
    "segment": "interval",
    "cube": "box",
    "cuboid": "box",
    "sphere": "ball",
}


def describe(error: ValidationError) -> str:
    """The first fault. Later ones are often only its consequences."""
    fault: Mapping[str, Any] = error.errors()[0]
    context = fault.get("ctx", {})
    cause = context.get("error")
    location = (*fault["loc"], cause.key) if isinstance(cause, KeyProblem) else fault["loc"]
    return f"{_dotted(location)}: {cause or _problem(fault, context)}"


def _dotted(location: tuple[str | int, ...]) -> str:
    is_entry = len(location) > 2 and location[1] in ("gaussians", "vertices")
    parts = [
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for index, part in enumerate(location)
        if isinstance(part, str) or (is_entry and index == 2)
    ]
    key = "".join(parts).removeprefix(".") or "case"
    return key if key.isprintable() and len(key) < 70 else quoted(key)


def _problem(fault: Mapping[str, Any], context: Mapping[str, Any]) -> str:
    got = quoted(fault["input"])
    if fault["type"] == "missing":
        return "missing. Add it; `fecirc example paper` prints a complete case."
    if fault["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        guess = _SYNONYMS.get(str(fault["input"])) or closest(str(fault["input"]), choices)
        hint = f" Did you mean {quoted(guess)}?" if guess in choices else ""
        return f"expected {context['expected']}, got {got}.{hint}"
    if fault["type"] in _EXPECTED:
        return f"expected {_EXPECTED[fault['type']].format(**context)}, got {got}."
    return f"{fault['msg']}; got {got}."
