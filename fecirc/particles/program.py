"""Records elementwise numpy code once, and repeats it in the kernels.

numpy's functions accept a `Term`, and note the operation on its `Program`. `c/program.c` runs those
notes on a few particles at a time, so no intermediate array leaves the processor's cache. Only the
numbers of operations and of their operands get there, and no text.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fecirc.arrays import Array
from fecirc.particles.kernels import kernels, rows

_TILE = 64  # as in c/common.c
# Up to this size, whole and half powers are products and roots, which are far faster than pow.
_LOW_POWER = 16


class Term(NDArrayOperatorsMixin):
    """A number for each particle. An array of them, of dtype object, stands for one point."""

    def __init__(self, program: "Program", slot: int) -> None:
        self.program, self.slot = program, slot

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        """Operators such as += make a new term."""
        numbers = [each for each in operands if not isinstance(each, Term)]
        other = next(each for each in operands if isinstance(each, Term))
        if (ufunc is np.add and numbers == [0]) or (ufunc is np.multiply and numbers == [1]):
            return other
        if ufunc is np.multiply and numbers == [0]:
            return 0.0
        if ufunc is np.power and other is operands[0] and numbers:
            return self._raised(float(numbers[0]))
        return self.program.record(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, _: Any) -> Any:
        if function is np.zeros_like:
            return 0.0
        if function is np.clip:
            return np.minimum(np.maximum(operands[0], operands[1]), operands[2])
        return self.program.record(function.__name__, *operands)

    def _raised(self, exponent: float) -> Any:
        if abs(exponent) > _LOW_POWER or exponent % 0.5:
            return self.program.record("power", self, exponent)
        if exponent < 0:
            return 1 / self._raised(-exponent)
        if exponent % 1:
            return self._raised(exponent - 0.5) * np.sqrt(self)
        half = self._raised(exponent // 2) if exponent > 1 else 1.0
        return half * half * (self if exponent % 2 else 1.0)


class Program:
    """Ask it for terms, compute with them, `finish` it with the results, and then call it."""

    def __init__(self, dimension: int) -> None:
        self._kernels = kernels(dimension)
        # In the order of their slots: ("number", k), ("row", k), ("constant", value), or the name
        # of an operation and the slots of its operands. What is asked for twice is noted once.
        self._slots: dict[tuple[Any, ...], int] = {}
        self._given: Counter[str] = Counter()

    def numbers(self, count: int) -> Array:
        """Terms for so many more of a call's numbers, which all particles share."""
        return self._inputs("number", count)

    def rows(self, count: int) -> Array:
        """Terms for so many more of a call's rows."""
        return self._inputs("row", count)

    def record(self, operation: str, *operands: Term | float) -> Term:
        if self._kernels.operation_named(operation.encode()) < 0:
            raise NotImplementedError(f"c/program.c has no operation {operation}")
        return self._term(operation, *map(self._slot_of, operands))

    def finish(self, results: Sequence[Term | float] | Array) -> None:
        outputs = [self._slot_of(each) for each in results]
        notes = list(self._slots)
        inputs = {
            kind: [slot for slot, note in enumerate(notes) if note[0] == kind]
            for kind in ("number", "constant", "row")
        }
        given = [slot for slots in inputs.values() for slot in slots]
        lines = _fused({n: note for n, note in enumerate(notes) if note[0] not in inputs}, outputs)
        register = {slot: n for n, slot in enumerate([*given, *lines])}
        code = [
            [self._kernels.operation_named(name.encode()), *(register[n] for n in (3 * slots)[:3])]
            for name, *slots in lines.values()
        ]
        self._code = np.array(code, np.int64)
        self._results = np.array([register[slot] for slot in outputs], np.int64)
        self._constants = [notes[slot][1] for slot in inputs["constant"]]
        self._size = (len(register) + 1) * _TILE  # with room to align them

    def __call__(self, numbers: Sequence[float], blocks: Sequence[Array]) -> tuple[Array, bool]:
        """The results as rows, and whether all are within ±10¹⁰⁰. Each block holds some rows."""
        kernels, count = self._kernels, blocks[0].shape[1]
        starts = [kernels.pointer(rows(block)) for block in blocks]
        each_row = [
            start + k * count
            for start, block in zip(starts, blocks, strict=True)
            for k in range(len(block))
        ]
        assert (len(numbers), len(each_row)) == (self._given["number"], self._given["row"])
        assert all(block.shape[1] == count for block in blocks)
        numbers, values = [*numbers, *self._constants], np.empty((len(self._results), count))
        unsound = kernels.run_program(
            count,
            *(len(numbers), numbers),
            *(len(each_row), each_row),
            *(len(self._code), self._code),
            *(len(self._results), self._results),
            np.empty(self._size),
            values,
        )
        return values, not unsound

    def _inputs(self, kind: str, count: int) -> Array:
        self._given[kind] += count
        return np.array([self._term(kind, self._given[kind] - count + k) for k in range(count)])

    def _term(self, *note: Any) -> Term:
        return Term(self, self._slots.setdefault(note, len(self._slots)))

    def _slot_of(self, value: Term | float) -> int:
        return (value if isinstance(value, Term) else self._term("constant", float(value))).slot


def _fused(lines: dict[int, tuple[Any, ...]], outputs: list[int]) -> dict[int, tuple[Any, ...]]:
    """Without the lines that no output needs, and with a product joined to its only user, a sum."""
    uses = Counter(outputs)
    for slot in reversed(lines):
        uses.update(lines[slot][1:] if uses[slot] else ())
    kept = {slot: line for slot, line in lines.items() if uses[slot]}
    for slot, (name, *operands) in list(kept.items()):
        for first, second in (operands, operands[::-1]) if name == "add" else ():
            if uses[first] == 1 and kept.get(first, ("",))[0] == "multiply":
                kept[slot] = ("multiply_add", *kept.pop(first)[1:], second)
                break
    return kept
