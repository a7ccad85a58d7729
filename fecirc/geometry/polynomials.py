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


def polynomial_jets(
    coefficients: list[Array], cells: Array, reference: Array, order: int
) -> list[Array]:
    """[f], then ∂s f and ∂t f for order 1, then ∂ss f, ∂st f and ∂tt f for order 2."""
    s, t = reference
    in_t = [_horner([row.take(cells) for row in rows], t, order) for rows in coefficients]
    in_s = [_horner([jets[k] for jets in in_t], s, order - k) for k in range(order + 1)]
    return [in_s[k][total - k] for total in range(order + 1) for k in range(total + 1)]


def _horner(coefficients: list[Any], x: Array, order: int) -> list[Any]:
    """A polynomial and its first `order` derivatives."""
    jets: list[Any] = [coefficients[-1], *[0.0] * order]
    for coefficient in reversed(coefficients[:-1]):
        for k in range(order, 0, -1):
            jets[k] = jets[k] * x + (jets[k - 1] if k == 1 else k * jets[k - 1])
        jets[0] = jets[0] * x + coefficient
    return jets
