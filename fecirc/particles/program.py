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

# Up to this size, whole and half powers are products and roots, which are far faster than pow.
_LOW_POWER = 16
# What a sum becomes if it takes in a product as its first operand, or as its second.
_FUSIONS = {"add": ("multiply_add",) * 2, "subtract": ("multiply_subtract", "subtract_product")}


class Term(NDArrayOperatorsMixin):
    """A number for each particle. An array of them, of dtype object, stands for one point."""

    def __init__(self, program: "Program", slot: int, sign: int = 1) -> None:
        """Its value is `sign` times the slot's. Products and sums take the sign in for free."""
        self.program, self.slot, self.sign = program, slot, sign

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        """Operators such as += make a new term."""
        first, last = operands[0], operands[-1]
        other = last if first is self else first
        if ufunc is np.negative:
            return Term(self.program, self.slot, -self.sign)
        if ufunc is np.add:
            return self._plus(other)
        if ufunc is np.subtract:
            return first + -last
        if ufunc is np.multiply:
            return self._times(other)
        if ufunc is np.divide and not isinstance(last, Term) and 1e-100 < abs(last) < 1e100:
            return self._times(1 / last)
        if ufunc is np.power and not isinstance(last, Term):
            return self._raised(float(last))
        return self.program.record(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, _: Any) -> Any:
        if function is np.zeros_like:
            return 0.0
        if function is np.clip:
            return np.minimum(np.maximum(operands[0], operands[1]), operands[2])
        return self.program.record(function.__name__, *operands)

    @property
    def _unsigned(self) -> "Term":
        return Term(self.program, self.slot)

    def _plus(self, other: Any) -> Any:
        if not isinstance(other, Term):
            return self._signed("add", self.sign * other, self.sign) if other else self
        return self._signed("add" if other.sign == self.sign else "subtract", other, self.sign)

    def _times(self, other: Any) -> Any:
        if isinstance(other, Term):
            return self._signed("multiply", other, self.sign * other.sign)
        if other in (0, 1, -1):
            return Term(self.program, self.slot, self.sign * int(other)) if other else 0.0
        return self._signed("multiply", self.sign * other, 1)

    def _signed(self, operation: str, other: Any, sign: int) -> "Term":
        """`sign` times the operation on the operands' slots."""
        other = other._unsigned if isinstance(other, Term) else other
        return Term(self.program, self.program.record(operation, self._unsigned, other).slot, sign)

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
        self._arrays = {
            "constants": np.array([notes[slot][1] for slot in inputs["constant"]], float),
            "code": np.array(code, np.int64),
            "results": np.array([register[slot] for slot in outputs], np.int64),
        }
        self._program = self._kernels.new(
            "Program",
            **{f"{kind}_count": len(slots) for kind, slots in inputs.items()},
            **{name: self._kernels.pointer(array) for name, array in self._arrays.items()},
            length=len(code),
            result_count=len(outputs),
        )

    def __call__(self, numbers: list[float], blocks: Sequence[Array]) -> tuple[Array, bool]:
        """The results as rows, and whether all are within ±10¹⁰⁰. Each block holds some rows."""
        compiled, program = self._kernels, self._program
        heights, counts = zip(*[block.shape for block in blocks], strict=True)
        (count,) = set(counts)
        assert (len(numbers), sum(heights)) == (program.number_count, program.row_count)
        starts = [compiled.pointer(rows(block)) for block in blocks]
        values = np.empty((program.result_count, count))
        if (unsound := compiled.run_program(program, numbers, starts, heights, count, values)) < 0:
            raise MemoryError
        return values, not unsound

    def _inputs(self, kind: str, count: int) -> Array:
        self._given[kind] += count
        return np.array([self._term(kind, self._given[kind] - count + k) for k in range(count)])

    def _term(self, *note: Any) -> Term:
        return Term(self, self._slots.setdefault(note, len(self._slots)))

    def _slot_of(self, value: Term | float) -> int:
        if not isinstance(value, Term):
            return self._term("constant", float(value)).slot
        return value.slot if value.sign > 0 else self._term("negative", value.slot).slot


def _fused(lines: dict[int, tuple[Any, ...]], outputs: list[int]) -> dict[int, tuple[Any, ...]]:
    """Without the lines that no output needs, and with a product joined to its only user, a sum."""
    uses = Counter(outputs)
    for slot in reversed(lines):
        uses.update(lines[slot][1:] if uses[slot] else ())
    kept = {slot: line for slot, line in lines.items() if uses[slot]}
    for slot, (name, *operands) in list(kept.items()):
        for k, fusion in enumerate(_FUSIONS.get(name, ())):
            if uses[operands[k]] == 1 and kept.get(operands[k], ("",))[0] == "multiply":
                kept[slot] = (fusion, *kept.pop(operands[k])[1:], operands[1 - k])
                break
    return kept
