"""Writes report.html, one page that needs no other file. The template says what it shows."""

import base64
import hashlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

from fecirc.results import overview, player
from fecirc.results.answer import answer_of
from fecirc.results.layout import captions
from fecirc.results.pages import TEMPLATES, render
from fecirc.results.saved import SavedResult

_ANIMATION = "figures/flow.gif"


def write_report(
    file: Path, title: str, saved: SavedResult, pictures: Mapping[str, Path], failure: str | None
) -> None:
    """`pictures` are by their names in the folder. `failure` says why some are missing."""
    contents = {name: path.read_bytes() for name, path in pictures.items()}
    animation = contents.pop(_ANIMATION, b"")
    script = (TEMPLATES / "player.js").read_text("utf-8")
    page = render(
        "report.html",
        **dict(saved.summary),
        title=title,
        saved=saved,
        answer=answer_of(saved.summary),
        animation=animation,
        stills=player.stills(saved, animation),
        charts=player.charts(saved),
        time_ticks=player.ticks(0, saved.times[-1]),
        pictures=contents,
        captions=captions(saved.dimension),
        failure=failure,
        script=script,
        # The page's policy lets the browser run the script with this digest, and no other.
        script_digest=_base64(hashlib.sha256(script.encode()).digest()),
        overview=overview,
        base64=_base64,
        label=_label,
        flattened=_flattened,
    )
    file.write_text(page, "utf-8", errors="replace")


def _flattened(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Nested values under their dotted keys, in which a list's entries count from 1."""
    for key, value in values.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping | str):
            yield from _flattened({f"{key}[{n}]": item for n, item in enumerate(value, 1)}, prefix)
        elif isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _label(key: str) -> str:
    """What people call a dotted key. The longest start that has a name gives it."""
    names, parts = _names(), key.split(".")
    plain = [re.sub(r"\[\d+\]", "", part) for part in parts]
    for length in range(len(parts), 0, -1):
        if name := names.get(".".join(plain[:length])):
            numbers = re.findall(r"\[(\d+)\]", ".".join(parts[:length]))
            return " ".join([name, *numbers, *parts[length:]])
    return parts[-1].replace("_", " ").capitalize()


@cache
def _names() -> dict[str, str]:
    tables = tomllib.loads((TEMPLATES / "names.toml").read_text("utf-8"))
    return {key: str(name) for key, name in _flattened(tables)}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
