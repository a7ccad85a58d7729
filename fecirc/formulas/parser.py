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
from fecirc.formulas.functions import COORDINATES, FUNCTIONS, RHO_S, as_node, call, power
from fecirc.formulas.tokens import Token, plain_text, tokenise
from fecirc.problem import AXES
from fecirc.text import closest, plain_name, quoted

# Constant parts are folded in floating point, so 9^9^9^9 overflows at once.
type Value = float | sympy.Expr

RESERVED_NAMES = frozenset({*AXES, "pi", "rho_s", *FUNCTIONS})

_NAME_HINTS = {
    "e": "For the exponential write exp(...).",
    "t": "Formulas cannot depend on time.",
    "z": "Domains are plane, with coordinates x and y.",
    "r": "For the radius write sqrt(x^2 + y^2).",
    "pow": "Write a power as x^2.",
    **dict.fromkeys(("where", "if", "Piecewise"), "For cases, use min, max or heaviside."),
    "rho_s": "Only phi, rotation and density may use it.",
    **dict.fromkeys(("np", "numpy", "math", "ufl"), "Write functions with no prefix: exp(x)."),
}


def parse(
    formula: str, key: str, parameters: Mapping[str, float], allow_rho_s: bool = False
) -> sympy.Expr:
    """The tree of `formula`. Errors name `key`, the formula's place in the case."""
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"{key}: the formula has {len(formula):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Shorten it, for example with [parameters]."
        )
    names: dict[str, Value] = {plain_name(name): float(v) for name, v in parameters.items()}
    names |= dict(zip(AXES, COORDINATES, strict=True))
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
        return as_node(value)

    def sum(self) -> Value:
        terms = [self.product()]
        while self.ahead.text in ("+", "-"):
            terms.append(self.product())
        return self.combine(terms, np.sum, sympy.Add)

    def product(self) -> Value:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factor = self.signed()
            factors.append(factor if operator == "*" else self.raised(factor, -1.0))
        # The second derivative of n factors has about n³ of them.
        self.work += sum(not isinstance(factor, float) for factor in factors) ** 3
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
        self.fail(f"unknown name {quoted(token.text)}. {self.name_hint(token.text)}")

    def application(self, name: str) -> Value:
        if not self.take("("):
            self.fail(f"{name} needs brackets, as in {name}(x). A power follows them: {name}(x)^2.")
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        function = FUNCTIONS[name]
        if len(arguments) != function.arity:
            hint = " Decimals take a point, not a comma." if len(arguments) > function.arity else ""
            if hint and name in ("max", "min"):
                hint += f" For three values write {name}(a, {name}(b, c))."
            self.fail(f"{name} takes {function.arity} argument(s), not {len(arguments)}.{hint}")
        if all(isinstance(argument, float) for argument in arguments):
            return self.fold(function.numeric, *arguments)
        return call(name, *map(as_node, arguments))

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
            self.fail('a bracket is left open. Add ")".')
        if not self.take(")"):
            self.unexpected()

    def unexpected(self) -> NoReturn:
        token, before = self.ahead, self.tokens[self.position - 1]
        if token.kind == "end":
            self.fail(f"the formula ends after {quoted(before.text)}. Add what should follow.")
        after = self.tokens[self.position + 1]
        if token.text == "," and before.kind == after.kind == "number":
            self.fail(f"decimals take a point, not a comma. Write {before.text}.{after.text}.")
        if before.kind == "number" and re.fullmatch(r"[._]?\d.*", token.text):
            self.fail("a number is broken up. Write it without spaces or separators: 1000.5.")
        if before.kind == "number" and re.match(r"\(\d/\d\)", self.text[token.start :]):
            self.fail('a sign is missing. Write "+" for a mixed fraction, or "*" to multiply.')
        if token.text == "if":
            self.fail(f'unexpected "if". {_NAME_HINTS["if"]}')
        if token.kind != "sign" or token.text == "(":
            left = before.text if before.kind != "sign" else "(...)"
            right = token.text if token.kind != "sign" else "(...)"
            self.fail(f'a "*" is missing. Write {left}*{right} to multiply.')
        hint = {
            ")": "Check that the brackets pair up, and that none is empty.",
            ",": "Decimals take a point, not a comma.",
            "\\": "Write LaTeX out, as in sin(x)/2.",
            "|": "Write abs(...) for an absolute value.",
            "=": "Give only the right-hand side.",
            **dict.fromkeys("<>", "For a step, write heaviside(...)."),
            **dict.fromkeys("[]{}", "Use round brackets."),
        }.get(token.text, "Formulas hold numbers, names, round brackets and + - * / ^.")
        self.fail(f"unexpected {quoted(token.text)}. {hint}")

    def name_hint(self, name: str) -> str:
        if "=" in self.text and not re.search("[<>=!]=", self.text):
            return 'Give only what follows the "=".'
        if name in _NAME_HINTS:
            return _NAME_HINTS[name]
        factors = re.findall("|".join(sorted(map(re.escape, self.names), key=len)[::-1]), name)
        if "".join(factors) == name:
            return f"Did you mean {'*'.join(factors)}?"
        if guess := closest(name, [*self.names, *FUNCTIONS]):
            return f"Did you mean {quoted(guess)}?"
        if self.ahead.text == "(":
            return f"The functions are {', '.join(sorted(FUNCTIONS))}."
        return f"Define it under [parameters], or use one of {', '.join(self.names)}."

    def fail(self, problem: str) -> NoReturn:
        start = self.ahead.start
        excerpt = " ".join(self.text[max(start - 25, 0) : start + 25].split())
        raise InputError(f"{self.key}: {problem} (Near {quoted(excerpt)}.)")
