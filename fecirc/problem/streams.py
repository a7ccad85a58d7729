"""The circulation of a stream function φ that the user gave. In space φ is a vector potential."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.fields import Field
from fecirc.problem.space import stream_curl, stream_rotation
from fecirc.problem.stationary import Stationary


class Stream(Protocol):
    """One component of φ. It may depend on ρs, and divides by ρs as exactly as it can."""

    @property
    def phi(self) -> Field: ...

    @property
    def may_kink(self) -> bool:
        """Whether φ or its gradient may jump."""

    def slope(self, stationary: Stationary, points: Array) -> Array:
        """∇φ/ρs."""

    def bend(self, stationary: Stationary, points: Array) -> Array:
        """∇∇φ/ρs."""


@dataclass(frozen=True)
class FieldStream:
    """The Stream of a field of the position alone."""

    phi: Field
    may_kink: bool

    def slope(self, stationary: Stationary, points: Array) -> Array:
        return self.phi.gradient(points) / stationary.density(points)[..., None]

    def bend(self, stationary: Stationary, points: Array) -> Array:
        return self.phi.hessian(points) / stationary.density(points)[..., None, None]


@dataclass(frozen=True)
class GivenCirculation:
    """The Circulation of one Stream in the plane, or of three in space."""

    key: str
    streams: tuple[Stream, ...]
    is_designed = False

    @property
    def may_kink(self) -> bool:
        return any(stream.may_kink for stream in self.streams)

    @property
    def fields(self) -> tuple[Field, ...]:
        return tuple(stream.phi for stream in self.streams)

    def shape(self, stationary: Stationary, points: Array) -> Array:
        rho_s = stationary.density(points)
        return _joined(phi(points, rho_s) for phi in self.fields)

    @np.errstate(invalid="ignore", over="ignore")
    def drift(self, stationary: Stationary, points: Array) -> Array:
        return -stream_curl(_joined(each.slope(stationary, points) for each in self.streams))

    @np.errstate(invalid="ignore", over="ignore")
    def rotation(self, stationary: Stationary, points: Array) -> Array:
        return stream_rotation(_joined(each.bend(stationary, points) for each in self.streams))


def _joined(parts: Iterable[Array]) -> Array:
    first, *others = parts
    return np.array([first, *others]) if others else first
