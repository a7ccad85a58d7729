"""Evaluates sympy trees with numpy, without generating or executing code."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import sympy

from fecirc.arrays import Array
from fecirc.formulas.functions import (
    COORDINATES,
    EXPONENTIALS,
    FUNCTIONS,
    RHO_S,
    Jump,
    Power,
    is_constant,
    number_in,
    raise_to,
)
from fecirc.formulas.intervals import interval_rule
from fecirc.formulas.wide import Wide
from fecirc.problem.fields import Bounds

# Intermediate arrays of this length stay in the processor's cache.
_BLOCK = 12_500
# Like an exponential, a higher power than this may overflow or underflow at moderate arguments.
_HIGH_POWER = 8
# These, and powers below 1, make moderate values of extreme ones.
_COMPRESSING = {
    FUNCTIONS[name] for name in ("log", "log2", "log10", "sqrt", "cbrt", "asinh", "acosh", "atan2")
}
# Up to this size, even the inverse square in a second derivative keeps its digits.
_EXTREME = 1e150


# Only the first operation makes a new array; the others work in place.
def _add(first: Array, second: Array, *others: Array) -> Array:
    return reduce(operator.iadd, others, first + second)


def _multiply(first: Array, second: Array, *others: Array) -> Array:
    return reduce(operator.imul, others, first * second)


_ARITHMETIC: dict[type, Callable[..., Array]] = {
    sympy.Add: _add,
    sympy.Mul: _multiply,
    sympy.Pow: raise_to,
}


def _is_step(node: sympy.Expr) -> bool:
    return isinstance(node.base if node.is_Pow else node, (Jump, FUNCTIONS["heaviside"]))


def _switched(switches: list[int], *factors: Array) -> Array:
    """A product that is zero where a step in it is, even if its other factors are undefined."""
    is_off = reduce(operator.or_, (factors[index] == 0 for index in switches))
    return np.where(is_off, 0.0, _multiply(*factors))


def _rule(node: sympy.Expr) -> Callable[..., Array]:
    steps = [index for index, factor in enumerate(_operands(node)) if _is_step(factor)]
    if node.is_Mul and steps:
        return partial(_switched, steps)
    return _ARITHMETIC.get(node.func) or node.numeric


def _operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
    """Constants first, so that they combine before they meet an array."""
    if node.is_Add or node.is_Mul:
        return sorted(node.args, key=lambda operand: not is_constant(operand))
    return node.args


def _exponent(node: sympy.Expr) -> float:
    return number_in(node.args[1]) if isinstance(node, sympy.Pow | Power) else 1.0


def _variables(points: Array, rho_s: Array | None) -> list[Array]:
    coordinates = [*np.asarray(points, dtype=float).reshape(-1, np.shape(points)[-1]).T]
    # The parser keeps absent axes out of the trees, so anything may fill their slots.
    coordinates += coordinates[:1] * (len(COORDINATES) - len(coordinates))
    return coordinates if rho_s is None else [*coordinates, np.reshape(rho_s, -1)]


def _ends(intervals: list[Any], slots: Iterable[int]) -> list[Any]:
    return [end for slot in slots for end in intervals[slot]]


def _spoilt(results: Array, watched: list[Array]) -> Array:
    """Where one of the rows of `results` is not finite, or a watched value is extreme."""
    is_sound = np.isfinite(results).all(axis=0)
    for sizes in map(np.abs, watched):
        is_sound &= (sizes > 1 / _EXTREME) & (sizes < _EXTREME)
    return ~is_sound


class Evaluator:
    """Maps points (..., axes) to the trees' values (..., trees).

    Each distinct node of the trees gets a numbered slot, and an operation that fills it from
    earlier slots. So shared parts are computed once. The variables come first.

    Points at which an overflow or an underflow may have spoilt the result are evaluated again, in
    `Wide` numbers.
    """

    def __init__(self, trees: Sequence[sympy.Expr]) -> None:
        self._slot_of: dict[sympy.Expr, int] = {
            variable: slot for slot, variable in enumerate((*COORDINATES, RHO_S))
        }
        self._constants: list[Any] = [None] * len(self._slot_of)
        self._operations: list[tuple[int, sympy.Expr, list[int]]] = []
        self._steep: set[int] = set()  # the slots that may leave the range of floats
        self._watched: set[int] = set()  # those of them that a later operation brings back
        self._outputs = [self._record(tree) for tree in trees]
        self._rules = [_rule(node) for _, node, _ in self._operations]
        last_user = {index: slot for slot, _, arguments in self._operations for index in arguments}
        self._spent_after: dict[int, list[int]] = defaultdict(list)
        for index in last_user.keys() - self._outputs - self._watched:
            self._spent_after[last_user[index]].append(index)

    def _record(self, node: sympy.Expr) -> int:
        if node not in self._slot_of:
            arguments = [self._record(operand) for operand in _operands(node)]
            self._slot_of[node] = slot = len(self._constants)
            self._constants.append(np.float64(number_in(node)) if is_constant(node) else None)
            if not is_constant(node):
                self._operations.append((slot, node, arguments))
            steep = self._steep.intersection(arguments)
            if steep or node.func in EXPONENTIALS or abs(_exponent(node)) > _HIGH_POWER:
                self._steep.add(slot)
            if node.func in _COMPRESSING or _exponent(node) < 1:
                self._watched |= steep
        return self._slot_of[node]

    @np.errstate(all="ignore")
    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        if np.asarray(points).dtype == object:
            return self._on_terms(points[0], rho_s)
        variables = _variables(points, rho_s)
        values = np.empty((len(self._outputs), len(variables[0])))
        for start in range(0, values.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            self._fill(values[:, block], [variable[block] for variable in variables])
        return values.T.reshape(*np.shape(points)[:-1], len(self._outputs))

    @np.errstate(all="ignore")
    def bounds(self, boxes: Bounds, rho_s: Bounds | None = None) -> Bounds:
        """Of the trees (boxes, trees), given the lowest and highest corners (boxes, axes)."""
        variables = list(zip(*map(_variables, boxes, rho_s or (None, None)), strict=True))
        rules = [interval_rule(node) for _, node, _ in self._operations]
        ends = np.empty((2 * len(self._outputs), len(boxes.low)))
        slots = self._run(rules, variables, [(number, number) for number in self._constants])
        for row, end in zip(ends, _ends(slots, self._outputs), strict=True):
            row[:] = end
        if self._watched and (spoilt := _spoilt(ends, _ends(slots, self._watched))).any():
            wide = [(Wide(low[spoilt]), Wide(high[spoilt])) for low, high in variables]
            slots = self._run(rules, wide, [(number, number) for number in self._wide_constants])
            for row, end in zip(ends, _ends(slots, self._outputs), strict=True):
                row[spoilt] = Wide.of(end).rounded()
        return Bounds(np.fmax(ends[::2].T, -np.inf), np.fmin(ends[1::2].T, np.inf))

    @cached_property
    def _wide_constants(self) -> list[Wide | None]:
        return [None if number is None else Wide.of(number) for number in self._constants]

    def _on_terms(self, point: Array, rho_s: Array | None) -> Array:
        """(1, trees) for one point of recording terms. NaN stands where `Wide` would be needed."""
        variables = [*np.resize(point, len(COORDINATES)), *([] if rho_s is None else rho_s)]
        slots = self._run(self._rules, variables, self._constants)
        sizes = (abs(slots[slot]) for slot in self._watched)
        doubt = sum(np.where((n > 1 / _EXTREME) & (n < _EXTREME), 0.0, np.nan) for n in sizes)
        return np.array([[slots[slot] + doubt for slot in self._outputs]], object)

    def _fill(self, values: Array, variables: list[Array]) -> None:
        slots = self._run(self._rules, variables, self._constants)
        for row, slot in zip(values, self._outputs, strict=True):
            row[:] = slots[slot]
        if self._steep and (spoilt := _spoilt(values, [slots[n] for n in self._watched])).any():
            wide = [Wide(variable[spoilt]) for variable in variables]
            slots = self._run(self._rules, wide, self._wide_constants)
            for row, slot in zip(values, self._outputs, strict=True):
                row[spoilt] = Wide.of(slots[slot]).rounded()

    def _run(self, rules: list[Any], variables: list[Any], constants: list[Any]) -> list[Any]:
        slots = variables + constants[len(variables) :]
        for rule, (slot, _, arguments) in zip(rules, self._operations, strict=True):
            slots[slot] = rule(*[slots[index] for index in arguments])
            for index in self._spent_after[slot]:  # its memory, still cached, serves next
                slots[index] = None
        return slots
