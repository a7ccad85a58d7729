"""Splits a formula into numbers, names and operators, reading typeset mathematics too."""

import re
from typing import NamedTuple

from fecirc.text import plain_name

_LOOKALIKES = {
    "−–—‐‑": "-",
    "·⋅∙•×∗": "*",
    "÷∕⁄": "/",
    "ˆ": "^",
    "π": " pi ",
    "√": " sqrt ",
    "½": "(1/2)",
    "¼": "(1/4)",
    "¾": "(3/4)",
    "⅓": "(1/3)",
    "\u200b\u2060\u2061\ufeff": "",
}
_PLAIN = str.maketrans({sign: plain for signs, plain in _LOOKALIKES.items() for sign in signs})
_SUPERSCRIPT = re.compile("[⁺⁻⁽⁾⁰¹²³⁴⁵⁶⁷⁸⁹ˣʸⁿᵃᵇᵏᵐᵖ]+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|\S)"
)


class Token(NamedTuple):
    """`kind` is "number", "name", "sign" or "end". `start` is its position in the formula."""

    kind: str
    text: str
    start: int


def plain_text(formula: str) -> str:
    """The formula as it would be typed: x² becomes x^(2), and − becomes -."""
    text = _SUPERSCRIPT.sub(lambda digits: f"^({plain_name(digits[0])})", formula)
    # Twice, since normalising both makes lookalikes (italic π) and spoils them (2½).
    text = plain_name(text.translate(_PLAIN)).translate(_PLAIN)
    return re.sub(r"\bρ_?s\b", "rho_s", text)


def tokenise(text: str) -> list[Token]:
    """The tokens of plain text, closed by one of kind "end"."""
    tokens = [
        Token(found.lastgroup or "", found[0], found.start()) for found in _TOKEN.finditer(text)
    ]
    return [*tokens, Token("end", "", len(text))]
