"""Arrays of floating-point numbers whose exponent has no practical limit.

log(cosh(200 x)) is moderate at x = 4, but cosh(800) is no float. With these numbers every part of
such a formula keeps its digits. numpy's functions accept them, so one code evaluates both kinds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.special
from numpy.lib.mixins import NDArrayOperatorsMixin

from fecirc.arrays import Array

# The exponent of zero is minus this, so that zero never sets the scale of a sum.
_FARTHEST = 1e300
# Beyond this argument, cosh and sinh are ½ exp to rounding, and their inverses log(2u).
_ASYMPTOTIC = 1e9


class Wide(NDArrayOperatorsMixin):
    """mantissa · 2^exponent, where the exponent is a whole float."""

    def __init__(self, mantissa: Array, exponent: Array | float = 0.0) -> None:
        self.mantissa, shift = np.frexp(mantissa)
        finite = np.where(np.isfinite(mantissa), exponent + shift, 0.0)
        self.exponent = np.where(mantissa == 0, -_FARTHEST, finite)

    @classmethod
    def of(cls, value: Any) -> Self:
        return value if isinstance(value, cls) else cls(np.asarray(value, dtype=float))

    def rounded(self, scale: Array | float = 0.0) -> Array:
        """The floats nearest to self/2^scale."""
        return np.ldexp(self.mantissa, np.clip(self.exponent - scale, -2000, 2000).astype(np.intc))

    def __float__(self) -> float:
        return float(self.rounded())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        """Operators such as += make a new array. A function with no rule has moderate values."""
        arguments = [Wide.of(value) for value in inputs]
        if ufunc in _RULES:
            return _RULES[ufunc](*arguments)
        return Wide(ufunc(*(argument.rounded() for argument in arguments)))

    def __array_function__(self, function: Any, types: Any, arguments: Any, _: Any) -> Any:
        if function is np.zeros_like:
            return np.zeros_like(self.mantissa)
        return _where(*arguments) if function is np.where else NotImplemented


def _where(condition: Array, chosen: Any, other: Any) -> Wide:
    a, b = Wide.of(chosen), Wide.of(other)
    return Wide(
        np.where(condition, a.mantissa, b.mantissa), np.where(condition, a.exponent, b.exponent)
    )


def _on_one_scale(function: np.ufunc, a: Wide, b: Wide) -> Array:
    scale = np.maximum(a.exponent, b.exponent)
    return function(a.rounded(scale), b.rounded(scale))


def _homogeneous(function: np.ufunc, a: Wide, b: Wide) -> Wide:
    return Wide(_on_one_scale(function, a, b), np.maximum(a.exponent, b.exponent))


def _two_to(power: Array, factor: Array | float = 1.0) -> Wide:
    whole = np.floor(np.clip(power, -_FARTHEST, _FARTHEST))
    return Wide(factor * np.exp2(power - whole), whole)


def _exp(u: Array, factor: Array | float = 1.0) -> Wide:
    return _two_to(u / np.log(2), factor)


def _log(function: np.ufunc, u: Wide) -> Wide:
    return Wide(function(u.mantissa) + function(2.0) * u.exponent)


def _power(base: Wide, exponent: Wide) -> Wide:
    power, size = exponent.rounded(), np.log2(np.abs(base.mantissa)) + base.exponent
    return _two_to(power * size, np.sign(base.mantissa) ** power)


def _hyperbolic(function: np.ufunc, argument: Wide) -> Wide:
    u = argument.rounded()
    far = _exp(np.abs(u), np.sign(function(u)) / 2)
    return _where(np.abs(u) > np.log(_ASYMPTOTIC), far, function(u))


def _inverse_hyperbolic(function: np.ufunc, argument: Wide) -> Wide:
    u = argument.rounded()
    far = np.sign(function(u)) * np.log(2 * abs(argument))
    return _where(np.abs(u) > _ASYMPTOTIC, far, function(u))


def _erfc(argument: Wide) -> Wide:
    u = argument.rounded()
    return _where(u > 0, _exp(-u * u, scipy.special.erfcx(u)), scipy.special.erfc(u))


_RULES: dict[np.ufunc, Callable[..., Any]] = {
    **{f: partial(_homogeneous, f) for f in (np.add, np.subtract, np.hypot)},
    **{f: partial(_on_one_scale, f) for f in (np.less, np.greater, np.equal, np.arctan2)},
    **{f: partial(_log, f) for f in (np.log, np.log2, np.log10)},
    **{f: partial(_hyperbolic, f) for f in (np.cosh, np.sinh)},
    **{f: partial(_inverse_hyperbolic, f) for f in (np.arccosh, np.arcsinh)},
    np.multiply: lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent),
    np.divide: lambda a, b: Wide(a.mantissa / b.mantissa, a.exponent - b.exponent),
    np.negative: lambda u: Wide(-u.mantissa, u.exponent),
    np.absolute: lambda u: Wide(np.abs(u.mantissa), u.exponent),
    np.maximum: lambda a, b: _where((a > b) | np.isnan(a), a, b),
    np.minimum: lambda a, b: _where((a < b) | np.isnan(a), a, b),
    np.sign: lambda u: np.sign(u.mantissa),
    np.isnan: lambda u: np.isnan(u.mantissa),
    np.heaviside: lambda u, at_zero: np.heaviside(u.mantissa, at_zero.rounded()),
    np.exp: lambda u: _exp(u.rounded()),
    np.power: _power,
    np.sqrt: lambda u: u**0.5,
    np.cbrt: lambda u: np.sign(u) * abs(u) ** (1 / 3),
    scipy.special.erfc: _erfc,
    scipy.special.expit: lambda u: 1 / (1 + np.exp(-u)),
}
