"""Array types, and helpers for arrays of vectors with shape (..., axes), in any dimension."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type PointFunction = Callable[[Array], Array]


def dot(a: Array, b: Array) -> Array:
    """a·b. For so few axes a loop over them is several times faster than a sum along one."""
    return reduce(np.add, (a[..., axis] * b[..., axis] for axis in range(a.shape[-1])))


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix (..., axes, axes) times its vector."""
    return dot(matrices, vectors[..., None, :])


def length(a: Array) -> Array:
    """|a|, without overflow in the squares."""
    return np.abs(reduce(np.hypot, (a[..., axis] for axis in range(a.shape[-1]))))


def show_point(point: Array) -> str:
    """A point as messages print it."""
    return f"({', '.join(f'{coordinate:.4g}' for coordinate in point)})"
