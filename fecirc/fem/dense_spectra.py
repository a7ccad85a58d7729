"""The eigenpairs of a small pencil A z = λ M z that is not symmetric, slowest first."""

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from fecirc.arrays import Array

# About what a mesh changes of the pencil, relatively. An eigenvalue moves κ times as much, where κ
# is its condition number.
_PERTURBATION = 1e-6
# Eigenvalues are merged only if κ is this large, and they are relatively this close.
_ILL_CONDITIONED, _CLOSE = 100.0, 0.05


def pairs_beside_zero(generator: Array, mass: Array, count: int) -> tuple[Array, Array, Array]:
    """As `slowest_pairs`, where the first unknown alone has mass. Its eigenvalue 0 comes first."""
    values, vectors, splits = slowest_pairs(generator[1:, 1:], mass[1:, 1:], count - 1, False)
    vectors = scipy.linalg.block_diag(mass[0, 0] ** -0.5, vectors)
    return np.append(0j, values), vectors, np.append(0j, splits)


def slowest_pairs(
    generator: Array, mass: Array, count: int, has_mass: bool = True
) -> tuple[Array, Array, Array]:
    """Eigenvalues, vectors with zᴴ M z = 1, and each computed value less the listed one.

    A repeated eigenvalue with a single mode, as in a shear flow, is split by the k-th root of any
    error. Its parts' mean is not, so that is listed for all of them.
    """
    values, left, right = scipy.linalg.eig(generator, mass, left=True)
    if has_mass:  # it is conserved exactly, so one eigenvalue is zero
        values[np.abs(values).argmin()] = 0
    # LAPACK returns each pair side by side, with real parts that may differ in the last digit.
    upper = np.flatnonzero(values.imag > 0)
    values[upper + 1] = values[upper].conj()
    left, right = (z / np.sqrt(_products(z, mass, z)) for z in (left, right))
    merged = _merged(values, _products(left, mass, right))
    merged = np.where(np.abs(merged.imag) > 1e-9 * np.abs(merged), merged, merged.real)
    chosen = np.lexsort((-merged.imag, np.abs(merged.imag), -merged.real))[:count]
    return merged[chosen], right[:, chosen], (values - merged)[chosen]


def listed_order(values: Array) -> Array:
    """By falling real part. Until then the 0 of the mass comes first, even if modes grow."""
    return np.argsort(-values.real, kind="stable")


def _products(left: Array, mass: Array, right: Array) -> Array:
    return np.abs(np.sum(left.conj() * (mass @ right), axis=0))


def _merged(values: Array, overlaps: Array) -> Array:
    """`overlaps` of the left and the right vectors are 1/κ."""
    overlaps = np.maximum(overlaps, np.finfo(float).eps)
    reach = np.minimum(_PERTURBATION / overlaps, _CLOSE) * np.abs(values)
    reach[overlaps > 1 / _ILL_CONDITIONED] = 0
    is_near = np.abs(values[:, None] - values) < 2 * np.minimum(reach[:, None], reach)
    groups = connected_components(is_near, directed=False)[1]
    sums = np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)
    return (sums / np.bincount(groups))[groups]
