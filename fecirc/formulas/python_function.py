"""Calls a user's Python function of an array (axes, points), and checks what it returns."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.problem import axes

type Shape = tuple[int, ...]

# So many points are kept, to see that the function treats each on its own and does not change.
_WITNESSES = 7
# If it raises for a batch and for each of so many points from it, it is not tried on the others.
_TRIALS = 64


class PythonFunction:
    """A function whose value at each point has one of the `shapes`: a number, vector or matrix.

    `contains` says which points surely lie in Ω. Elsewhere the function may raise, as a root beyond
    a wall does, and counts as NaN.
    """

    def __init__(
        self,
        key: str,
        function: Callable[..., Any],
        shapes: tuple[Shape, ...] = ((),),
        contains: Callable[[Array], Array] | None = None,
        dimension: int = 2,
    ) -> None:
        self.dimension = dimension
        self.key, self._function, self._shapes, self._contains = key, function, shapes, contains
        self.takes_rho_s = takes_rho_s(function)
        self.rounding = float(np.finfo(float).eps)
        self._witnesses: tuple[Array, Array | None, Array] | None = None

    def __call__(self, points: Array, rho_s: Array | None = None, is_probe: bool = False) -> Array:
        """The values (count, ...) at points (count, axes). A probe may lie wholly outside Ω."""
        if not len(points):
            return np.zeros((0, *self._shapes[-1]))
        try:
            values = self._attempt(points, rho_s)
        except _Raised as raised:
            values = self._where_defined(points, rho_s, raised, is_probe)
        if self._witnesses is None and len(points) > 1 and not is_probe:
            self._take_witnesses(points, rho_s, values)
        return values

    @property
    def _convention(self) -> str:
        if self.dimension == 1:
            return "It is called as f(p), where x = p[0] is an array over many points."
        names = ", ".join(axes(self.dimension))
        return f"It is called as f(p), where {names} = p are arrays over many points."

    def require_unchanged(self) -> None:
        if not self._repeats_itself():
            raise InputError(
                f"{self.key}: the function no longer gives the values that it gave in the run, so "
                "the fields would be wrong. A variable that it reads has changed. Save the result "
                "before that, or bind the variable, as in lambda p, k=k: ..."
            )

    def _take_witnesses(self, points: Array, rho_s: Array | None, values: Array) -> None:
        defined = np.flatnonzero(np.isfinite(values).reshape(len(points), -1).all(axis=1))
        some = defined[1 :: len(defined) // _WITNESSES + 1]
        if len(some):
            self.rounding = _precision(values[some])
            self._witnesses = points[some], None if rho_s is None else rho_s[some], values[some]
        if not self._repeats_itself():
            self._witnesses = None
            raise InputError(
                f"{self.key}: the function's value at a point depends on the other points, or "
                f"changes from call to call. {self._convention} Sums and norms need axis=0."
            )

    def _repeats_itself(self) -> bool:
        if self._witnesses is None:
            return True
        points, rho_s, before = self._witnesses
        slack = 1e4 * self.rounding * np.abs(before).max()
        return bool(np.abs(self(points, rho_s, is_probe=True) - before).max() <= slack)

    def _attempt(self, points: Array, rho_s: Array | None) -> Array:
        # With as many points as axes, a constant vector would pass for an array over the points.
        count = self.dimension
        rows = np.arange(count + 1) % count if len(points) == count else slice(None)
        arguments = [np.array(points[rows].T, float, order="C")]
        arguments += [np.array(rho_s[rows])] if self.takes_rho_s and rho_s is not None else []
        try:
            with np.errstate(all="ignore"):
                returned = self._function(*arguments)
        except Exception as error:
            raise _Raised(f"{type(error).__name__}: {error}") from error
        values = self._as_array(returned, arguments[0].shape[1])
        if count == 1 and set(values.shape[:-1]) <= {1}:  # p itself may serve as x
            values = values.reshape(*self._shapes[0], -1)
        if values.shape[:-1] not in self._shapes:
            raise self._wrong_shape(f"the shape {values.shape}", values.shape[-1])
        return np.moveaxis(values, -1, 0)[: len(points)]

    def _as_array(self, returned: Any, count: int) -> Array:
        """(..., count). Constants, also among the entries of a list, hold for all the points."""
        if isinstance(returned, list | tuple) and len(returned) == self.dimension:
            parts = [self._as_array(part, count) for part in returned]
            if len({part.shape for part in parts}) > 1:
                raise self._wrong_shape("rows of unequal length", count)
            return np.stack(parts)
        try:
            values = np.asanyarray(returned)
        except (ValueError, TypeError, RuntimeError):
            raise self._wrong_shape(
                f"a {type(returned).__name__} that is no array", count
            ) from None
        if values.dtype.kind not in "fiub":
            raise self._wrong_shape("None" if returned is None else str(values.dtype), count)
        values = np.asarray(np.ma.filled(values.astype(float), np.nan))
        if values.shape in ((), (self.dimension,), (self.dimension,) * 2):
            return np.repeat(values[..., None], count, axis=-1)
        if values.shape[-1] != count:
            raise self._wrong_shape(f"the shape {values.shape}", count)
        return values

    def _wrong_shape(self, got: str, count: int) -> InputError:
        wanted = " or ".join(str((*shape, count)) for shape in self._shapes)
        return InputError(
            f"{self.key}: for {count} points the function returned {got}, not real numbers of the "
            f"shape {wanted}. {self._convention}"
        )

    def _where_defined(
        self, points: Array, rho_s: Array | None, raised: "_Raised", is_probe: bool
    ) -> Array:
        """Halves the batch until the points at which the function raises are alone."""
        inside = self._contains(points) if self._contains else np.zeros(len(points), bool)
        everything = np.arange(len(points))
        trials = everything[:: len(points) // _TRIALS + 1, None]
        batches = [everything[inside], everything[~inside], *trials]
        found: list[tuple[Array, Array]] = []
        is_trying = not (is_probe or self._contains)
        while batches:
            if not len(batch := batches.pop()):
                continue
            if is_trying and len(batch) > 1 and not found:
                raise self._failure(raised, points[0]) from raised.__cause__
            try:
                values = self._attempt(points[batch], None if rho_s is None else rho_s[batch])
                found.append((batch, values))
            except _Raised as again:
                if len(batch) == 1 and inside[batch[0]]:
                    raise self._failure(again, points[batch[0]]) from again.__cause__
                batches += np.array_split(batch, 2) if len(batch) > 1 else []
        if sum(len(batch) for batch, _ in found) == len(points) + len(trials):
            raise self._failure(raised, None) from raised.__cause__  # it takes no arrays
        values = np.full(
            (len(points), *(found[0][1].shape[1:] if found else self._shapes[-1])), np.nan
        )
        for batch, part in found:
            values[batch] = part
        return values

    def _failure(self, raised: "_Raised", point: Array | None) -> InputError:
        place = "for several points at once" if point is None else f"at {show_point(point)}"
        return InputError(
            f"{self.key}: {place}, the function raised {str(raised).rstrip('.')}. "
            f"{self._convention} It must be defined on all of the domain."
        )


@np.errstate(over="ignore")
def _precision(values: Array) -> float:
    """Neural networks compute in single precision, whatever type they return."""
    is_single = (values.astype(np.float32) == values).all() and len(np.unique(values)) > 3
    return float(np.finfo(np.float32 if is_single else float).eps)


class _Raised(Exception):
    """The user's function raised its cause."""


def takes_rho_s(function: Callable[..., Any]) -> bool:
    """It does if it needs a second argument, or calls that rho_s. `lambda p, k=k:` does not."""
    try:
        _, second, *_ = inspect.signature(function).parameters.values()
    except (ValueError, TypeError):
        return False
    is_positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return is_positional and (second.default is second.empty or second.name == "rho_s")
