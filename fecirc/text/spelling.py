"""Helps messages quote what the user wrote and guess what was meant."""

import difflib
import json
import unicodedata
from collections.abc import Iterable


def plain_name(name: str) -> str:
    """A name with italic, subscript and full-width letters made ordinary."""
    return unicodedata.normalize("NFKC", name)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells, if any."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def quoted(value: object) -> str:
    """A short rendering of a value, with control characters escaped."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 70 else f"{text[:67]}..."
