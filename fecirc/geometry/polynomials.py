"""Polynomials on the reference triangle, one for each cell, evaluated at scattered points."""

from typing import Any

import numpy as np

from fecirc.arrays import Array


def monomial_coefficients(element: Any, nodal_values: Array) -> list[Array]:
    """For values (cells, nodes) of a basix element: entry i holds the rows of sⁱ tʲ, by j."""
    s, t = element.points.T
    powers = [(i, j) for i in range(element.degree + 1) for j in range(element.degree + 1 - i)]
    rows = np.linalg.solve(np.column_stack([s**i * t**j for i, j in powers]), nodal_values.T)
    return np.split(np.ascontiguousarray(rows), np.cumsum(np.arange(element.degree + 1, 1, -1)))


def polynomial_jets(coefficients: list[Array], cells: Array, reference: Array) -> list[Array]:
    """f, ∂s f and ∂t f."""
    s, t = reference
    in_t = [_horner([row.take(cells) for row in rows], t) for rows in coefficients]
    by_t = in_t[-2][1]  # the last row is constant
    for _, slope in reversed(in_t[:-2]):
        by_t = by_t * s + slope
    return [*_horner([value for value, _ in in_t], s), by_t]


def _horner(coefficients: list[Array], x: Array) -> tuple[Array, Any]:
    """A polynomial and its derivative."""
    value = coefficients[-1]
    slope: Any = None
    for coefficient in reversed(coefficients[:-1]):
        slope = value if slope is None else slope * x + value
        value = value * x + coefficient
    return value, slope
