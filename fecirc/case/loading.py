"""Loads a case from a file or from the built-in ones."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fecirc import limits
from fecirc.case.overrides import anchored, apply_overrides
from fecirc.case.schema import Case
from fecirc.errors import InputError
from fecirc.text import closest, decode, plain_toml, quoted, read_bytes

_BUILTIN = Path(__file__).with_name("builtin")
_NUMBER_KEY = r"(?i)^(?!potential|alpha|phi|rotation|density)[^=]*=[\s\[]*"
_SYNTAX_HINTS = (
    (r"^(;|//|%|!)", "Comments start with #."),
    (r"^```", "Remove this line; it is Markdown."),
    (r"=\s*(#|$)", "The value is missing."),
    (r'^[^"]*"[^"]*$', 'Close the quotes. A formula of several lines takes """three""".'),
    (r"\{[^}]*$", "Keep each { ... } on one line."),
    (r"\[[^]]*;", "Commas separate the entries of a list."),
    (r"=\s*[-+]?\d+,\d", "Decimals take a point, not a comma."),
    (r"[=\[,\s][-+]?\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side, as in 0.5."),
    (r"=\s*\".*\\", "Write paths with /, or in 'single quotes'."),
    (
        _NUMBER_KEY + r"(π|[-+]?\d[\d.]*\s*[^\d\s.,\]#])",
        "Write the number with no unit, or a formula in quotes.",
    ),
    (r"=\s*\(", "Lists take square brackets, and formulas double quotes."),
    (r"=\s*[^\s\"'\[{]*[^\d\s\"'\[{.+-]", "Formulas and words go in double quotes."),
    (r"^[^=\[]*:", "Write key = value."),
)


def builtin_cases() -> dict[str, str]:
    """The text of each built-in case, by name. Its files have full paths, so it runs anywhere."""

    def in_full(file: re.Match[str]) -> str:
        return tomli_w.dumps({"file": (_BUILTIN / file[1]).absolute().as_posix()}).strip()

    return {
        path.stem: re.sub(r'file = "(.+?)"', in_full, path.read_text("utf-8"))
        for path in sorted(_BUILTIN.glob("*.toml"))
    }


def builtin_text(name: str, missing: str = "there is no built-in case") -> str:
    """The text of one built-in case."""
    cases = builtin_cases()
    if name.lower() not in cases:
        guess = closest(name, cases)
        hint = f"Did you mean {quoted(guess)}? " if guess else ""
        raise InputError(f"{missing} {quoted(name)}. {hint}Built in are: {', '.join(cases)}.")
    return cases[name.lower()]


def load_case(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """The case in a TOML file, or the built-in case of that name.

    `overrides` changes single keys, as in {"process.diffusion": 0.5}.
    """
    path = Path(source)
    is_name = path.name == str(source) and not path.suffix
    if is_name and not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on long names)
        text, folder = builtin_text(path.name, "there is no file or built-in case"), Path()
    else:
        text, folder = decode(read_bytes(path, limits.CASE_FILE_BYTES, "case")), path.parent
    folder = folder.absolute()
    try:
        values = apply_overrides(_parse_toml(text, path), overrides or {})
        return Case(**{name: anchored(name, table, folder) for name, table in values.items()})
    except RecursionError:
        raise InputError(f"{path}: its tables nest too deeply. Check the file.") from None


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    # The parser's time and memory grow with the square of a dotted key's depth.
    if re.search(r"""(?m)^[ \t\[]*+(?:[\w"' -]++\.){50}""", text):
        raise InputError(f"{path}: a key is nested more than 50 deep, the limit. Check the file.")
    problem = ""
    for attempt in (text, plain_toml(text)):
        try:
            return tomllib.loads(attempt)
        except RecursionError:
            problem = "its brackets nest too deeply"
        except ValueError as error:
            problem = str(error).partition("; use sys.")[0]
    raise InputError(
        f"{path} is not valid TOML: {problem}.{_faulty_line(plain_toml(text), problem)}"
    )


def _faulty_line(text: str, problem: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", problem)
    if not place and "end of document" not in problem:
        return ""
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:200]
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    if "overwrite" in problem or "twice" in problem:
        hint = "It is given twice; keep one."
    return f" The line is {quoted(line)}. {hint}".rstrip()
