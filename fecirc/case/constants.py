"""Numbers that are written as formulas of pi and the parameters, as in diffusion = "kT"."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fecirc.errors import InputError
from fecirc.formulas import Formula
from fecirc.formulas.functions import COORDINATES
from fecirc.text import quoted

_KEY = "formula"


@dataclass
class Constants:
    """Evaluates such formulas while a case is validated, and remembers their `texts`."""

    parameters: dict[str, float] = field(default_factory=dict)
    texts: set[str] = field(default_factory=set)

    def value_of(self, text: str) -> float:
        self.texts.add(text)
        if text.strip().lower() in ("inf", "+inf", "-inf"):
            return float(text)
        try:
            formula = Formula.parse(text, _KEY, self.parameters)
        except InputError as error:
            reason = f"As a formula of constants: {str(error).removeprefix(_KEY).lstrip(':, ')}"
            hint = "Decimals take a point." if "," in text and "(" not in text else reason
            raise ValueError(f"expected a number, got {quoted(text)}. {hint}") from None
        if formula.tree.has(*COORDINATES):
            raise ValueError(f"expected a number, but {quoted(text)} depends on the position.")
        return float(formula(np.zeros(formula.dimension)))

    def are_in(self, value: Any) -> bool:
        """Whether one of the texts stands anywhere in a key's raw value."""
        if isinstance(value, Mapping):
            value = list(value.values())
        if isinstance(value, list | tuple):
            return any(map(self.are_in, value))
        return isinstance(value, str) and value in self.texts
