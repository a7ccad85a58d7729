"""The axes, and the algebra that depends on how many there are.

A rotation, such as a × b, curl J or a stream function φ, has one component for each plane of axes.
In the plane it is a number. In space its three components come first, as in (3, ...), so that it
broadcasts like a number. On a line it is empty: (0, ...).
"""

from collections.abc import Callable

import numpy as np

from fecirc.arrays import Array, dot

_NAMES = ("x", "y", "z")
MOST_AXES = len(_NAMES)
# In space the planes are in the order of their normals.
_PLANES = {1: (), 2: ((0, 1),), 3: ((1, 2), (2, 0), (0, 1))}


def axes(dimension: int) -> tuple[str, ...]:
    return _NAMES[:dimension]


def no_rotation(points: Array) -> Array:
    """Zeros, in the shape of a rotation at `points`."""
    leading = () if points.shape[-1] == 2 else (len(_PLANES[points.shape[-1]]),)
    return np.zeros((*leading, *points.shape[:-1]))


def components(rotation: Array, dimension: int) -> Array:
    """With a first axis over its components, in the plane too."""
    return rotation[None] if dimension == 2 else rotation


def from_components(parts: Array) -> Array:
    """The inverse of `components`."""
    return parts[0] if len(parts) == 1 else parts


def cross(a: Array, b: Array) -> Array:
    """a × b. In the plane that is ax by − ay bx."""
    shape = np.broadcast_shapes(a.shape, b.shape)
    return _by_plane(shape, lambda i, j: a[..., i] * b[..., j] - a[..., j] * b[..., i])


def perp(b: Array) -> Array:
    """The vectors for which a × b = a·perp(b). In the plane, (by, −bx)."""
    planes = _PLANES[b.shape[-1]]
    kind = np.result_type(b, float)
    turned = np.zeros_like(b[None], kind, shape=(len(planes), *b.shape))  # in b's memory order
    for part, (i, j) in zip(turned, planes, strict=True):
        part[..., i], part[..., j] = b[..., j], -b[..., i]
    return from_components(turned)


def curl(jacobians: Array) -> Array:
    """curl f, from the matrices (..., i, k) of ∂k fi. In the plane that is ∂x fy − ∂y fx."""
    return _by_plane(jacobians.shape[:-1], lambda i, j: jacobians[..., j, i] - jacobians[..., i, j])


def stream_curl(slopes: Array) -> Array:
    """The vector curl φ, from the gradients of φ's components. In the plane, (∂y φ, −∂x φ)."""
    if slopes.shape[-1] == 2:
        return perp(slopes)
    return np.moveaxis(curl(np.moveaxis(slopes, 0, -2)), 0, -1)


def stream_rotation(hessians: Array) -> Array:
    """−curl curl φ = Δφ − ∇(∇·φ), from the Hessians of φ's components. In the plane, Δφ."""
    laplacians = np.trace(hessians, axis1=-2, axis2=-1)
    if hessians.shape[-1] == 2:
        return laplacians
    return laplacians - np.einsum("j...ji->i...", hessians)


def determinant(matrices: Array) -> Array:
    """Of matrices (..., axes, axes). On many small ones this is far faster than LAPACK."""
    return dot(matrices[..., 0, :], _cofactors(matrices, 0))


def adjugate(matrices: Array) -> Array:
    """The inverse times the determinant."""
    return np.stack([_cofactors(matrices, row) for row in range(matrices.shape[-1])], axis=-1)


def inverse(matrices: Array) -> Array:
    return adjugate(matrices) / determinant(matrices)[..., None, None]


def _cofactors(matrices: Array, row: int) -> Array:
    count = matrices.shape[-1]
    others = [matrices[..., (row + shift) % count, :] for shift in range(1, count)]
    if count == 3:
        return np.moveaxis(cross(*others), 0, -1)
    return (-1) ** row * perp(*others) if others else np.ones(matrices.shape[:-1])


def _by_plane(shape: tuple[int, ...], part: Callable[[int, int], Array]) -> Array:
    """The rotation with this `part` in each plane, for vectors of this `shape`."""
    parts = [part(*plane) for plane in _PLANES[shape[-1]]]
    return parts[0] if len(parts) == 1 else np.reshape(parts, (len(parts), *shape[:-1]))
