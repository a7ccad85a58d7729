"""Evaluates sympy trees with numpy, without generating or executing code."""

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy

from fecirc.arrays import Array
from fecirc.formulas.functions import (
    COORDINATES,
    FUNCTIONS,
    RHO_S,
    Constant,
    Jump,
    number_in,
    raise_to,
)

# Intermediate arrays of this length stay in the processor's cache.
_BLOCK = 12_500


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


class Evaluator:
    """Maps points (..., axes) to the trees' values (..., trees).

    Each distinct node of the trees gets a numbered slot, and an operation that fills it from
    earlier slots. So shared parts are computed once. The variables come first.
    """

    def __init__(self, trees: Sequence[sympy.Expr]) -> None:
        self._slot_of: dict[sympy.Expr, int] = {
            variable: slot for slot, variable in enumerate((*COORDINATES, RHO_S))
        }
        self._constants: list[Any] = [None] * len(self._slot_of)
        self._operations: list[tuple[int, Callable[..., Array], list[int]]] = []
        self._outputs = [self._record(tree) for tree in trees]
        last_user = {index: slot for slot, _, arguments in self._operations for index in arguments}
        self._spent_after: dict[int, list[int]] = defaultdict(list)
        for index in last_user.keys() - self._outputs:
            self._spent_after[last_user[index]].append(index)

    def _record(self, node: sympy.Expr) -> int:
        if node not in self._slot_of:
            is_constant = isinstance(node, Constant) or node.is_Number
            arguments = [self._record(argument) for argument in node.args]
            self._slot_of[node] = slot = len(self._constants)
            self._constants.append(np.float64(number_in(node)) if is_constant else None)
            if not is_constant:
                # Constants first, so that they combine before they meet an array.
                if node.is_Add or node.is_Mul:
                    arguments.sort(key=lambda index: self._constants[index] is None)
                function = _ARITHMETIC.get(node.func) or node.numeric
                steps = [self._slot_of[factor] for factor in node.args if _is_step(factor)]
                if node.is_Mul and steps:
                    function = partial(_switched, [arguments.index(step) for step in steps])
                self._operations.append((slot, function, arguments))
        return self._slot_of[node]

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        flat = np.asarray(points, dtype=float).reshape(-1, len(COORDINATES))
        density = None if rho_s is None else np.reshape(rho_s, -1)
        values = np.empty((len(self._outputs), len(flat)))
        with np.errstate(all="ignore"):
            for start in range(0, len(flat), _BLOCK):
                block = slice(start, start + _BLOCK)
                variables = [*flat[block].T, None if density is None else density[block]]
                slots = variables + self._constants[len(variables) :]
                for slot, function, arguments in self._operations:
                    slots[slot] = function(*[slots[index] for index in arguments])
                    for index in self._spent_after[slot]:  # its memory, still cached, serves next
                        slots[index] = None
                for row, slot in zip(values, self._outputs, strict=True):
                    row[block] = slots[slot]
        return values.T.reshape(*np.shape(points)[:-1], len(self._outputs))
