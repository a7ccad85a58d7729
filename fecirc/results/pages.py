"""Fills in the templates. All values are escaped, so users' text stays text."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from fecirc.results.numerals import shown
from fecirc.results.overview import Rows

if TYPE_CHECKING:
    import jinja2

TEMPLATES = Path(__file__).with_name("templates")


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def notebook_cell(lead: Sequence[str], warnings: Sequence[str], rows: Rows) -> str:
    """What a notebook shows of a job: sentences, every warning, and the main table."""
    return render("notebook.html", lead=lead, warnings=warnings, rows=rows)


@cache
def _environment() -> "jinja2.Environment":
    import jinja2  # most jobs show no page

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shown"] = shown
    return environment
