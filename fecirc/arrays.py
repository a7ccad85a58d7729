"""Array types, and small helpers on arrays of plane points with shape (..., 2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type PointFunction = Callable[[Array], Array]


def cross(a: Array, b: Array) -> Array:
    """ax by − ay bx."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def dot(a: Array, b: Array) -> Array:
    """ax bx + ay by."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def length(a: Array) -> Array:
    """|a|."""
    return np.hypot(a[..., 0], a[..., 1])


def perp(a: Array) -> Array:
    """(ay, −ax), so that perp(∇f) = ∇⊥f."""
    return np.stack([a[..., 1], -a[..., 0]], axis=-1)


def show_point(point: Array) -> str:
    """A point as messages print it."""
    return f"({point[0]:.4g}, {point[1]:.4g})"
