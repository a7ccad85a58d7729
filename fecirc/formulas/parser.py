"""Parses a formula into a sympy tree. Nothing in it is ever executed.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom [("^" | "**") signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
import sympy

from fecirc import limits
from fecirc.errors import InputError
from fecirc.formulas import hints
from fecirc.formulas.evaluation import Evaluator
from fecirc.formulas.functions import (
    COORDINATES,
    EXPONENTIALS,
    FUNCTIONS,
    RHO_S,
    as_node,
    call,
    power,
    sum_of,
)
from fecirc.formulas.tokens import Token, plain_text, tokenise
from fecirc.problem import axes
from fecirc.text import plain_name, quoted

# Constant parts are folded in floating point, so 9^9^9^9 overflows at once.
type Value = float | sympy.Expr

# z is a free name, except in space.
RESERVED_NAMES = frozenset({*axes(2), "pi", "rho_s", *FUNCTIONS})


def parse(
    formula: str,
    key: str,
    parameters: Mapping[str, float],
    allow_rho_s: bool = False,
    dimension: int = 2,
) -> sympy.Expr:
    """The tree of `formula`. Errors name `key`, the formula's place in the case."""
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"{key}: the formula has {len(formula):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Shorten it, for example with [parameters]."
        )
    names: dict[str, Value] = {plain_name(name): float(v) for name, v in parameters.items()}
    names |= dict(zip(axes(dimension), COORDINATES, strict=False))
    names |= {"pi": math.pi} | ({"rho_s": RHO_S} if allow_rho_s else {})
    return _Parser(plain_text(formula), key, names).whole()


class _Parser:
    """Recursive descent, with one method for each rule of the grammar above."""

    def __init__(self, text: str, key: str, names: Mapping[str, Value]) -> None:
        self.text, self.key, self.names = text, key, names
        self.tokens = tokenise(text)
        self.position = 0
        self.depth = 0
        self.work = 0

    def whole(self) -> sympy.Expr:
        if self.ahead.kind == "end":
            raise InputError(f'{self.key}: the formula is empty. For zero, write "0".')
        value = self.sum()
        if self.ahead.kind != "end":
            self.unexpected()
        if not isinstance(value, float) and not value.has(*COORDINATES, RHO_S):
            value = self.fold(Evaluator([value])(np.zeros(len(COORDINATES))).item)
        return as_node(value)

    def sum(self) -> Value:
        terms = [self.product()]
        while self.ahead.text in ("+", "-"):
            terms.append(self.product())
        return self.combine(terms, np.sum, sum_of)

    def product(self) -> Value:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factor = self.signed()
            factors.append(factor if operator == "*" else self.raised(factor, -1.0))
        # The second derivative of n factors has about n³ of them.
        varying = sum(not isinstance(factor, float) for factor in factors)
        self.work += varying**3 if varying > 1 else 0
        if self.work > limits.FORMULA_FACTORS**3:
            self.fail(
                f"the products are past the limit: one of {limits.FORMULA_FACTORS} factors, or "
                "its equal in shorter ones. Use powers."
            )
        return self.combine(factors, np.prod, sympy.Mul)

    def signed(self) -> Value:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            self.fail(f"nesting is deeper than {limits.FORMULA_NESTING}, the limit. Flatten it.")
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        value = self.atom()
        if self.take("^", "**"):
            value = self.raised(value, self.signed())
        self.depth -= 1
        return -value if negative else value

    def atom(self) -> Value:
        token = self.ahead
        if self.take("("):
            value = self.sum()
            self.close()
            return value
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.position += 1
        if token.kind == "number":
            return self.fold(float, token.text)
        if token.text in self.names:
            return self.names[token.text]
        # gmsh and Mathematica write Pi and Sin.
        if token.text.lower() == "pi":
            return math.pi
        if token.text.lower() in FUNCTIONS:
            return self.application(token.text.lower())
        hint = hints.for_unknown_name(self.tokens, self.position - 1, self.names)
        self.fail(f"unknown name {quoted(token.text)}. {hint}")

    def application(self, name: str) -> Value:
        if not self.take("("):
            self.fail(hints.for_missing_brackets(name))
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        function, arity = FUNCTIONS[name], FUNCTIONS[name].arity
        is_numpys = name == "heaviside" and len(arguments) == 2 and self.is_step_value(arguments[1])
        if len(arguments) != arity and not is_numpys:
            hint = f" {hints.for_extra_argument(name)}" if len(arguments) > arity else ""
            self.fail(f"{name} takes {arity} argument(s), not {len(arguments)}.{hint}")
        if not all(isinstance(argument, float) for argument in arguments):
            return call(name, *map(as_node, arguments))
        with np.errstate(all="ignore"):
            size = abs(function.numeric(*arguments))
        # A later part may bring it back into range, as in log(cosh(k*x)/cosh(k)).
        if function in EXPONENTIALS and any(arguments) and not 1e-150 < size < 1e150:
            return call(name, *map(as_node, arguments))
        return self.fold(function.numeric, *arguments)

    def is_step_value(self, value: Value) -> bool:
        """Whether the argument just read is a step's value at 0, and not a decimal: x - 2,1."""
        is_decimal = re.search(r"(?<![\w.])\d+,0*1\s*\)\s*$", self.text[: self.ahead.start])
        return isinstance(value, float) and 0 <= value <= 1 and not is_decimal

    def raised(self, base: Value, exponent: Value) -> Value:
        if not isinstance(exponent, float):
            logarithm = self.fold(np.log, base) if isinstance(base, float) else call("log", base)
            return call("exp", exponent * as_node(logarithm))
        if abs(exponent) > limits.EXPONENT:
            self.fail(f"the power {exponent:g} is past the limit of {limits.EXPONENT}. Lower it.")
        if isinstance(base, float):
            return self.fold(np.power, base, exponent)
        return power(base, exponent)

    def combine(self, parts: list[Value], numeric: Callable[..., Any], symbolic: Any) -> Value:
        constant = self.fold(numeric, [part for part in parts if isinstance(part, float)])
        trees = [part for part in parts if not isinstance(part, float)]
        return symbolic(as_node(constant), *trees) if trees else constant

    def fold(self, function: Callable[..., Any], *arguments: object) -> float:
        with np.errstate(all="ignore"):
            value = float(function(*arguments))
        if not math.isfinite(value):
            self.fail(
                "a constant is not a finite number. Look for a division by zero, a root or "
                "logarithm of a negative number, or a power that is too large."
            )
        return value

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str | None:
        text = self.ahead.text
        if text not in signs:
            return None
        self.position += 1
        return text

    def close(self) -> None:
        if self.ahead.kind == "end":
            self.fail('a bracket is left open. Add ")" where it should close.')
        if not self.take(")"):
            self.unexpected()

    def unexpected(self) -> NoReturn:
        self.fail(hints.for_unexpected(self.tokens, self.position, self.names))

    def fail(self, problem: str) -> NoReturn:
        start = self.ahead.start
        excerpt = " ".join(self.text[max(start - 25, 0) : start + 25].split())
        raise InputError(f"{self.key}: {problem} (Near {quoted(excerpt)}.)")
