"""The dimension of Ω, and the algebra that depends on it.

In the plane a × b and curl J are numbers, and the curl of a stream function is a vector.
"""

import numpy as np

from fecirc.arrays import Array

AXES = ("x", "y")
DIMENSION = len(AXES)
# The period along an axis that is not periodic is given as 0.
NO_PERIODS = (0.0,) * DIMENSION


def cross(a: Array, b: Array) -> Array:
    """a × b = ax by − ay bx."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def perp(a: Array) -> Array:
    """a⊥ = (ay, −ax). So curl φ = ∇⊥φ = perp(∇φ), and a × b = a·b⊥."""
    turned = np.empty_like(a)
    turned[..., 0], turned[..., 1] = a[..., 1], -a[..., 0]
    return turned


def curl(jacobians: Array) -> Array:
    """curl f = ∂x fy − ∂y fx, from the matrices (..., i, k) of ∂k fi."""
    return jacobians[..., 1, 0] - jacobians[..., 0, 1]


def determinant(matrices: Array) -> Array:
    """Of matrices (..., axes, axes). On many small ones this is far faster than LAPACK."""
    return cross(matrices[..., 0, :], matrices[..., 1, :])


def adjugate(matrices: Array) -> Array:
    """The inverse times the determinant."""
    result = np.empty_like(matrices)
    result[..., 0], result[..., 1] = perp(matrices[..., 1, :]), -perp(matrices[..., 0, :])
    return result


def inverse(matrices: Array) -> Array:
    return adjugate(matrices) / determinant(matrices)[..., None, None]
