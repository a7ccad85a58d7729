"""A field: any scalar function of position that the problem holds, such as V or a shape α."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError


class Field(Protocol):
    """Formulas and finite-element functions are fields. Points have the shape (..., axes)."""

    @property
    def key(self) -> str:
        """Its place in the case, by which messages name it."""

    @property
    def may_jump(self) -> bool:
        """Whether it may have a jump, which its gradient would not show."""

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        """Its values. The initial density and a wanted rotation may also depend on ρs there."""

    def gradient(self, points: Array) -> Array:
        """Its gradient, with the shape of `points`."""

    def hessian(self, points: Array) -> Array:
        """Its second derivatives (..., axes, axes), wherever they exist."""


class Bounds(NamedTuple):
    """Values lie between `low` and `high`. For points, those are the corners of boxes."""

    low: Array
    high: Array


@runtime_checkable
class Bounded(Protocol):
    """A field that can tell what lies between any samples of it."""

    def bounds(self, boxes: Bounds, rho_s: Bounds | None = None) -> Bounds:
        """On its values in each box. They may be loose, but tighten as the box shrinks."""


class Jet(NamedTuple):
    """A function's values (...) and its gradients (..., axes) at some points, and its Hessians."""

    value: Array
    gradient: Array
    hessian: Array | None = None  # only where they are asked for


def require_finite(values: Array, points: Array, key: str, what: str = "it") -> Array:
    """`values`, numbers or vectors at `points`, unless one is infinite or undefined."""
    if not np.isfinite(values).all():
        is_finite = np.isfinite(values).reshape(*points.shape[:-1], -1).all(axis=-1)
        raise not_finite(key, what, points[~is_finite][0])
    return values


def not_finite(key: str, what: str, point: Array) -> InputError:
    """The refusal of a field that is infinite or undefined at `point`."""
    return InputError(
        f"{key}: {what} is not finite at or near {show_point(point)}, inside the domain, so "
        "nothing can be computed. Look for a division by zero, a root or logarithm of a negative "
        "number, or an overflow; smooth the formula, or leave that place out of the domain."
    )
