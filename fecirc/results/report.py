"""Writes report.html, one page that needs no other file."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2

from fecirc.results.layout import CAPTIONS
from fecirc.results.report_tables import ReportTables


def write_report(
    file: Path, title: str, tables: ReportTables, pictures: Mapping[str, Path], failure: str | None
) -> None:
    """`failure` says why some pictures are missing, if they are."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = [
        {"name": name, "caption": caption, "source": _data_address(pictures[name])}
        for name, caption in CAPTIONS.items()
        if name in pictures
    ]
    page = environment.get_template("report.html").render(
        title=title, figures=figures, failure=failure, **tables._asdict()
    )
    file.write_text(page, "utf-8", errors="replace")


def _data_address(picture: Path) -> str:
    content = base64.b64encode(picture.read_bytes()).decode()
    return f"data:image/{picture.suffix.lstrip('.')};base64,{content}"
