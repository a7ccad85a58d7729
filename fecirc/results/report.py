"""Writes report.html, one page that needs no other file. The template says what it shows."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path

import jinja2

from fecirc.results.layout import captions
from fecirc.results.saved import SavedResult


def write_report(
    file: Path, title: str, saved: SavedResult, pictures: Mapping[str, Path], failure: str | None
) -> None:
    """`pictures` are by their names in the folder. `failure` says why some are missing."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": _text, "flattened": _flattened, "embedded": _embedded}
    page = environment.get_template("report.html").render(
        dict(saved.summary),
        title=title,
        case=saved.case,
        dimension=saved.dimension,
        is_periodic=saved.is_periodic,
        has_walls=saved.has_walls,
        captions=captions(saved.dimension),
        pictures=pictures,
        failure=failure,
    )
    file.write_text(page, "utf-8", errors="replace")


def _text(value: object, digits: int = 6) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_text(entry, digits) for entry in value)}]"
    if isinstance(value, tuple):  # the parts of a complex number
        real, imaginary = value
        turning = f" {'−' if imaginary < 0 else '+'} {abs(imaginary):.{digits}g}i"
        return _text(real, digits) + (turning if imaginary else "")
    if isinstance(value, float):
        return f"{value:.{digits}g}".replace("-", "−")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else str(value)


def _flattened(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Nested values under the dotted keys that messages use."""
    for key, value in values.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping | str):
            yield from _flattened({f"{key}[{n}]": item for n, item in enumerate(value, 1)}, prefix)
        elif isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _embedded(picture: Path) -> str:
    content = base64.b64encode(picture.read_bytes()).decode()
    return f"data:image/{picture.suffix.lstrip('.')};base64,{content}"
