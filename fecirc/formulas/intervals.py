"""Interval arithmetic: bounds on each node of a formula, given bounds on its arguments.

The bounds hold to rounding, wherever the node is defined. They are loose if a variable occurs
twice, and tighten as its interval shrinks. Their ends are arrays of floats, or `Wide` ones.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy

from fecirc.formulas.functions import FUNCTIONS, Power, raise_to

type Interval = tuple[Any, Any]
type Rule = Callable[..., Interval]


def interval_rule(node: sympy.Expr) -> Rule:
    """Maps the intervals of the node's arguments to its own."""
    return _RULES.get(node.func) or partial(_monotone, node.numeric)


def _hull(*values: Any) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _either(condition: Any, chosen: Interval, other: Interval) -> Interval:
    return np.where(condition, chosen[0], other[0]), np.where(condition, chosen[1], other[1])


def _magnitude(u: Interval) -> Interval:
    return np.maximum(np.maximum(u[0], -u[1]), 0.0), np.maximum(-u[0], u[1])


def _monotone(function: Callable[..., Any], *arguments: Interval) -> Interval:
    """For a function that rises in all of its arguments, or falls in all."""
    return _hull(*(function(*ends) for ends in zip(*arguments, strict=True)))


def _of_magnitudes(function: Callable[..., Any], *arguments: Interval) -> Interval:
    return _monotone(function, *map(_magnitude, arguments))


def _within(least: float, most: float, function: Callable[..., Any], u: Interval) -> Interval:
    return _hull(*(function(np.minimum(np.maximum(end, least), most)) for end in u))


def _sum(*terms: Interval) -> Interval:
    return sum(low for low, _ in terms), sum(high for _, high in terms)


def _product(a: Interval, b: Interval) -> Interval:
    """An infinite end is never reached, so zero times it is zero."""
    return _hull(*(np.where((p == 0) | (q == 0), 0.0, p * q) for p in a for q in b))


def _power(base: Interval, exponents: Interval) -> Interval:
    exponent = float(exponents[0])
    raised = partial(raise_to, exponent=exponent)
    if exponent % 2 == 0:
        return _of_magnitudes(raised, base)
    if exponent % 2 != 1:
        return _within(0.0, np.inf, raised, base)
    if exponent > 0:
        return _monotone(raised, base)
    least, most = _of_magnitudes(raised, base)
    signed = _either(base[1] > 0, (-np.inf, np.inf), (-most, -least))
    return _either(base[0] < 0, signed, (least, most))


def _passes(u: Interval, phase: float, period: float) -> Any:
    first, last = (np.floor((end - phase) / period) for end in u)
    return ~(last - first == 0)


def _wave(function: np.ufunc, crest: float, u: Interval) -> Interval:
    low, high = _monotone(function, u)
    return (
        np.where(_passes(u, crest + np.pi, 2 * np.pi), -1.0, low),
        np.where(_passes(u, crest, 2 * np.pi), 1.0, high),
    )


def _tan(u: Interval) -> Interval:
    return _either(_passes(u, np.pi / 2, np.pi), (-np.inf, np.inf), _monotone(np.tan, u))


def _angle(y: Interval, x: Interval) -> Interval:
    meets_cut = ~((x[0] > 0) | (y[0] > 0) | (y[1] < 0))
    return _either(meets_cut, (-np.pi, np.pi), _hull(*(np.arctan2(b, a) for b in y for a in x)))


def _for_each(names: str, rule: Callable[..., Interval], *settings: float) -> dict[Any, Rule]:
    functions = (FUNCTIONS[name] for name in names.split())
    return {function: partial(rule, *settings, function.numeric) for function in functions}


# All other functions are monotone.
_RULES: dict[Any, Rule] = {
    sympy.Add: _sum,
    sympy.Mul: lambda *factors: reduce(_product, factors),
    sympy.Pow: _power,
    Power: _power,
    **_for_each("abs cosh sech hypot", _of_magnitudes),
    **_for_each("log log2 log10 sqrt", _within, 0.0, np.inf),
    **_for_each("asin acos atanh", _within, -1.0, 1.0),
    **_for_each("acosh", _within, 1.0, np.inf),
    FUNCTIONS["sin"]: partial(_wave, np.sin, np.pi / 2),
    FUNCTIONS["cos"]: partial(_wave, np.cos, 0.0),
    FUNCTIONS["tan"]: _tan,
    FUNCTIONS["atan2"]: _angle,
}
