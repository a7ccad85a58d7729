"""What a stage has to tell the user besides its result.

A finding is a kind and its figures. Its wording is in findings.toml, and is filled in only when the
finding is shown or saved, so no logic can depend on it.
"""

import string
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from fecirc.arrays import show_point


@dataclass(frozen=True, eq=False)
class Finding:
    """`level` and `kind` name an entry of findings.toml. `str` gives the sentence."""

    level: Literal["warning", "note", "phrase"]
    kind: str
    figures: Mapping[str, Any]

    def __str__(self) -> str:
        template = wordings()[self.level][self.kind]
        return " ".join(_Formatter().format(template, **self.figures).split())


type Findings = tuple[Finding, ...]


def warning(kind: str, **figures: object) -> Finding:
    """A reason to doubt the result, or a change to what was asked."""
    return Finding("warning", kind, figures)


def note(kind: str, **figures: object) -> Finding:
    """Something worth knowing, which casts no doubt on the result."""
    return Finding("note", kind, figures)


def phrase(kind: str, **figures: object) -> Finding:
    """A part of a sentence, to be given as a figure of another finding."""
    return Finding("phrase", kind, figures)


@cache
def wordings() -> dict[str, dict[str, str]]:
    """The template of each kind of finding, by level."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


class _Formatter(string.Formatter):
    """Adds to `str.format`: {place:point}, lists joined as in {modes:, }, and nothing for None."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "point":
            return show_point(value)
        if isinstance(value, list | tuple):
            return format_spec.join(map(str, value))
        return "" if value is None else format(value, format_spec)
