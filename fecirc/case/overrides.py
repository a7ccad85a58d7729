"""Changes to single keys of a case, as `--set KEY=VALUE` gives them."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fecirc.case.sources import held, map_files
from fecirc.case.values import canonical_key
from fecirc.errors import InputError
from fecirc.formulas.tokens import plain_text, tokenise
from fecirc.text import plain_toml, quoted


def parse_value(text: str) -> Any:
    """A TOML value. Anything else is a string, since shells strip the quotes from one."""
    for attempt in (text, plain_toml(text)):
        try:
            (value,) = tomllib.loads(f"value = {attempt}").values()
        except (ValueError, RecursionError):
            continue
        return value
    # TOML wants a digit on each side of the point.
    is_decimal = re.fullmatch(r"[-+]?([0-9]+\.|\.[0-9]+)([eE][-+]?[0-9]+)?", text.strip())
    return float(text) if is_decimal else text.strip()


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and the value of "KEY=VALUE"."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(
            f"--set: expected KEY=VALUE, as in process.diffusion=0.5, got {quoted(text)}."
        )
    return key.strip(), parse_value(value)


def apply_overrides(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Raw tables with each dotted key set to its value, or removed if that is None."""
    changed = copy.deepcopy(dict(tables))
    for dotted_key, value in overrides.items():
        *path, last = dotted_key.split(".")
        table = changed
        for name in path:
            table = table.setdefault(canonical_key(name, table) or name, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted_key}: {name} is not a table. Set {name} as a whole.")
        if [name.lower() for name in path] == ["parameters"]:
            _check_parameter(dotted_key, last, table, changed, overrides)
        else:
            last = canonical_key(last, table) or last
        if value is None:
            table.pop(last, None)
        else:
            table[last] = held(value)
    return changed


def anchored(key: str, value: Any, folder: Path) -> Any:
    """The value of a dotted key, with the paths of the files in it starting at `folder`."""
    table, last = (key.split(".")[place].strip() for place in (0, -1))
    if canonical_key(table, ["parameters"]):
        return value
    return map_files({last: value}, lambda file: str(folder / Path(file).expanduser()))[last]


def _check_parameter(
    key: str, name: str, parameters: Mapping[str, Any], *places: Mapping[str, Any]
) -> None:
    """Refuses a new parameter that nothing uses: a misspelt one would change nothing, silently."""
    if name in parameters or any(_mentions(place, name) for place in places):
        return
    known = ", ".join(parameters) or "none"
    raise InputError(f"{key}: no formula uses this name. The case's parameters are: {known}.")


def _mentions(value: Any, name: str) -> bool:
    if isinstance(value, Mapping):
        return _mentions(list(value.values()), name)
    if isinstance(value, list | tuple):
        return any(_mentions(item, name) for item in value)
    return isinstance(value, str) and name in (t.text for t in tokenise(plain_text(value)))
