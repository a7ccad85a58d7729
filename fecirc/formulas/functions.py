"""The nodes of a formula's sympy tree: constants, powers and the usual functions.

They are our own classes so that sympy applies the rules of differentiation and nothing else.
With its own numbers and functions it rewrites exp(x − 1000.0) as 5e-435·exp(x) and (x/1e-6)^60 as
1e360·x^60, which floating point cannot evaluate.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special
import sympy

from fecirc.arrays import Array
from fecirc.problem.space import MOST_AXES, axes

COORDINATES = tuple(map(sympy.Symbol, axes(MOST_AXES)))
RHO_S = sympy.Symbol("rho_s")


class Constant(sympy.Symbol):
    """A number that sympy does not see through."""

    @property
    def value(self) -> float:
        return float(self.name)


def as_node(value: float | sympy.Expr) -> sympy.Expr:
    """A number or a tree, as a tree."""
    if isinstance(value, sympy.Expr):
        return value
    return sympy.Integer(int(value)) if value in (0, 1, -1) else Constant(repr(float(value)))


def is_constant(node: sympy.Expr) -> bool:
    return isinstance(node, Constant) or node.is_Number


def number_in(node: sympy.Expr) -> float:
    """The inverse of `as_node` for numbers."""
    return node.value if isinstance(node, Constant) else float(node)


def raise_to(base: Array, exponent: float) -> Array:
    """base^exponent; small whole powers multiply, which is many times faster than pow."""
    if (exponent := float(exponent)) in (3, 4, 5, 6, 7, 8):
        half = raise_to(base, exponent // 2)
        return half * half * base if exponent % 2 else half * half
    return base**exponent


def power(base: sympy.Expr, exponent: float) -> sympy.Expr:
    """The tree of base^exponent."""
    if exponent in (0, 1):
        return base if exponent else sympy.Integer(1)
    return Power(base, as_node(exponent))


class Power(sympy.Function):
    """A power with a constant exponent."""

    numeric = staticmethod(raise_to)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        exponent = number_in(self.args[1])
        return self.args[1] * power(self.args[0], exponent - 1)


FUNCTIONS: dict[str, Any] = {}


def call(name: str, *arguments: sympy.Expr) -> sympy.Expr:
    """The tree of name(arguments)."""
    return FUNCTIONS[name](*arguments)


def _define(name: str, numeric: Callable[..., Array], *partials: Callable[..., Any]) -> None:
    def fdiff(self: sympy.Function, argindex: int = 1) -> sympy.Expr:
        return partials[argindex - 1](*self.args)

    members = {"numeric": staticmethod(numeric), "fdiff": fdiff, "arity": len(partials)}
    FUNCTIONS[name] = type(f"fecirc_{name}", (sympy.Function,), members)


class Jump(sympy.Function):
    """The derivative of a step: zero wherever it exists. Its presence marks a kink or a jump."""

    numeric = staticmethod(np.zeros_like)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self


def _sech(u: Array) -> Array:
    return 1 / np.cosh(u)


def _step(u: Array, at_zero: float = 0.5) -> Array:
    return np.heaviside(u, at_zero)


class Logistic(sympy.Function):
    """1/(1 + exp(−u)), which keeps its digits where (1 + tanh(u/2))/2 cancels to zero."""

    numeric = staticmethod(scipy.special.expit)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self * Logistic(-self.args[0])


def sum_of(constant: sympy.Expr, *terms: sympy.Expr) -> sympy.Expr:
    """The tree of their sum. A smooth step c ± c tanh or c ± c erf keeps its tail, for a log."""
    numbers, others = sympy.sift(sympy.Mul.make_args(terms[0]), is_constant, binary=True)
    factor, step, level = (
        math.prod(map(number_in, numbers)),
        sympy.Mul(*others),
        number_in(constant),
    )
    sign = {level: 1, -level: -1}.get(factor) if len(terms) == 1 else None
    if sign and isinstance(step, FUNCTIONS["tanh"]):
        return 2 * constant * Logistic(2 * sign * step.args[0])
    if sign and isinstance(step, FUNCTIONS["erf"]):
        return constant * call("erfc", -sign * step.args[0])
    return sympy.Add(constant, *terms)


_ERF_SLOPE = as_node(2 / math.sqrt(math.pi))

_define("exp", np.exp, lambda u: call("exp", u))
_define("log", np.log, lambda u: power(u, -1))
_define("log10", np.log10, lambda u: as_node(1 / math.log(10)) * power(u, -1))
_define("log2", np.log2, lambda u: as_node(1 / math.log(2)) * power(u, -1))
_define("cbrt", np.cbrt, lambda u: power(call("cbrt", u), -2) / 3)
_define("sqrt", np.sqrt, lambda u: power(u, -0.5) / 2)
_define("sin", np.sin, lambda u: call("cos", u))
_define("cos", np.cos, lambda u: -call("sin", u))
_define("tan", np.tan, lambda u: power(call("cos", u), -2))
_define("asin", np.arcsin, lambda u: power(1 - power(u, 2), -0.5))
_define("acos", np.arccos, lambda u: -power(1 - power(u, 2), -0.5))
_define("atan", np.arctan, lambda u: power(1 + power(u, 2), -1))
_define("sinh", np.sinh, lambda u: call("cosh", u))
_define("cosh", np.cosh, lambda u: call("sinh", u))
_define("tanh", np.tanh, lambda u: power(call("sech", u), 2))
_define("sech", _sech, lambda u: -call("sech", u) * call("tanh", u))
_define("asinh", np.arcsinh, lambda u: power(power(u, 2) + 1, -0.5))
_define("acosh", np.arccosh, lambda u: power(power(u, 2) - 1, -0.5))
_define("atanh", np.arctanh, lambda u: power(1 - power(u, 2), -1))
_define("erf", scipy.special.erf, lambda u: _ERF_SLOPE * call("exp", -power(u, 2)))
_define("erfc", scipy.special.erfc, lambda u: -_ERF_SLOPE * call("exp", -power(u, 2)))
_define("abs", np.abs, lambda u: call("sign", u))
_define("sign", np.sign, Jump)
_define("heaviside", _step, Jump)
_define(
    "max", np.maximum, lambda a, b: call("heaviside", a - b), lambda a, b: call("heaviside", b - a)
)
_define(
    "min", np.minimum, lambda a, b: call("heaviside", b - a), lambda a, b: call("heaviside", a - b)
)
_define(
    "atan2",
    np.arctan2,
    lambda a, b: b * power(power(a, 2) + power(b, 2), -1),
    lambda a, b: -a * power(power(a, 2) + power(b, 2), -1),
)
_define(
    "hypot",
    np.hypot,
    lambda a, b: a * power(call("hypot", a, b), -1),
    lambda a, b: b * power(call("hypot", a, b), -1),
)
FUNCTIONS.update(
    ln=FUNCTIONS["log"],
    arcsin=FUNCTIONS["asin"],
    arccos=FUNCTIONS["acos"],
    arctan=FUNCTIONS["atan"],
    arcsinh=FUNCTIONS["asinh"],
    arccosh=FUNCTIONS["acosh"],
    arctanh=FUNCTIONS["atanh"],
    arctan2=FUNCTIONS["atan2"],
)
# These leave the range of floats at moderate arguments.
EXPONENTIALS = {Logistic, *(FUNCTIONS[name] for name in ("exp", "sinh", "cosh", "sech", "erfc"))}
