"""The inputs. Each is a number u(t) that scales a drift b(x) of its own.

    a push,           u1:  b = −μ ∇α,          which hurries ρ towards ρs
    the circulation,  u2:  b = −(curl φ)/ρs,   which stirs and leaves ρs stationary

On a line there is no circulation. The solvers treat all inputs alike.
Only `InputLayout` knows which is which.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.problem.fields import Field
from fecirc.problem.space import cross
from fecirc.problem.stationary import Stationary


class Input(Protocol):
    """How one input acts at u = 1."""

    @property
    def key(self) -> str:
        """The place of its shape in the case, by which messages name it."""

    def shape(self, stationary: Stationary, points: Array) -> Array:
        """α or φ. A φ that was designed in space is not known, and has no components."""

    def drift(self, stationary: Stationary, points: Array) -> Array:
        """b."""

    def rotation(self, stationary: Stationary, points: Array) -> Array:
        """curl(ρs b)/ρs: the rotation that it gives to ρs. For a plane φ that is Δφ/ρs."""


class Circulation(Input, Protocol):
    """The input of a stream function φ, given as a formula or designed."""

    @property
    def is_designed(self) -> bool:
        """If so, φ is smooth and constant on each wall by construction."""

    @property
    def may_kink(self) -> bool:
        """Whether φ or its gradient may jump."""

    @property
    def fields(self) -> tuple[Field, ...]:
        """Those that it is made of."""


@dataclass(frozen=True)
class Push:
    """The input of a shape α."""

    alpha: Field

    @property
    def key(self) -> str:
        return self.alpha.key

    def shape(self, stationary: Stationary, points: Array) -> Array:
        return self.alpha(points)

    def drift(self, stationary: Stationary, points: Array) -> Array:
        return stationary.process.mobility.times(points, -self.alpha.gradient(points))

    def rotation(self, stationary: Stationary, points: Array) -> Array:
        along_levels = cross(stationary.log_slope(points), self.drift(stationary, points))
        return along_levels - stationary.process.mobility.curl_of_gradient(points, self.alpha)


@dataclass(frozen=True)
class InputLayout:
    """The order of `count` inputs in every array: a u1 for each shape α, and then u2."""

    count: int
    circulates: bool = True  # on a line there is no u2

    @classmethod
    def of(cls, inputs: Sequence[Input]) -> Self:
        return cls(len(inputs), not all(isinstance(each, Push) for each in inputs))

    @property
    def pushes(self) -> int:
        return self.count - self.circulates

    @property
    def steady(self) -> Array:
        """The inputs that keep ρs circulating at its target: u1 = 0 and u2 = 1."""
        return self.join(0.0, 1.0)

    def names(self, push: str = "u1", circulation: str = "u2") -> list[str]:
        """u1, u2; or u1_1, u1_2, …, u2 with several pushes."""
        numbered = [f"{push}_{number}" for number in range(1, self.pushes + 1)]
        return [*([push] if self.pushes == 1 else numbered), circulation][: self.count]

    def join(self, of_pushes: ArrayLike, of_circulation: ArrayLike) -> Array:
        """An array with an entry for each input. One entry may stand for all the pushes."""
        last = np.asarray(of_circulation, dtype=float)
        if self.circulates or last.shape[:1] != (0,):
            last = last[None]
        pushes = np.broadcast_to(of_pushes, (self.pushes, *last.shape[1:]))
        return np.concatenate([pushes, last])[: self.count]

    def split(self, entries: Array) -> tuple[Array, Array]:
        """The inverse of `join`. A single push gives its entry alone, and no u2 an empty list."""
        pushes, rest = entries[: self.pushes], entries[self.pushes :]
        return pushes[0] if self.pushes == 1 else pushes, rest[0] if self.circulates else rest

    def bounds(self, of_pushes: ArrayLike | None, of_circulation: ArrayLike | None) -> Array:
        """The lowest (row 0) and the highest (row 1) value of each input. None leaves it free."""
        free = (-np.inf, np.inf)
        pushes, circulation = (
            free if pair is None else pair for pair in (of_pushes, of_circulation)
        )
        try:
            return self.join(pushes, np.broadcast_to(circulation, 2)).T
        except ValueError:
            raise InputError("control: give bounds as one pair (low, high) an input.") from None

    def constant(self, values: ArrayLike) -> Array:
        """One value for each input, checked."""
        u = np.asarray(values, dtype=float)
        if u.shape != (self.count,) or not np.isfinite(u).all():
            raise InputError(
                f"inputs: expected {self.count} finite numbers, u1 for each shape alpha"
                f"{' and then u2' * self.circulates}, got "
                f"{', '.join(f'{value:g}' for value in u.flat)}. Decimals take a point."
            )
        return u

    def stepwise(self, values: ArrayLike) -> Array:
        """One row of inputs for each of equal time steps, checked."""
        u = np.array(values, dtype=float)
        if u.shape[1:] != (self.count,) or not u.size or not np.isfinite(u).all():
            raise InputError(
                f"inputs: expected finite rows of ({', '.join(self.names())}), one a step, got "
                f"{'others' if u.shape[1:] == (self.count,) else f'the shape {u.shape}'}."
            )
        return u
