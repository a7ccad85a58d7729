"""The noise √(2Dμ) dB, where μ may be a matrix and vary. Points are rows (axes, n)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.problem import Mobility

# Derivatives of √μ are differences over this share of a step.
_PROBE = 1e-4
# μ may vanish on the wall, where rounding can take it below zero.
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Diffusivity:
    """`typical` is the mean of μ under ρs. σ is the lower triangular root of μ = σ σᵀ."""

    mobility: Mobility
    typical: Array
    varies: bool

    @classmethod
    def of(cls, mobility: Mobility, points: Array, masses: Array) -> Self:
        """From points (n, axes) all over Ω, and the mass of ρs that each stands for."""
        if mobility.is_unit:
            return cls(mobility, np.eye(points.shape[1]), False)
        values = mobility(points)
        varies = bool(np.ptp(values, axis=0).any() or mobility.slopes(points).any())
        return cls(mobility, np.average(values, 0, masses) if varies else values[0], varies)

    @cached_property
    def typical_root(self) -> Array:
        return np.linalg.cholesky(self.typical)

    def kicks(self, points: Array, noise: Array) -> Array:
        """σ(X)·noise, as in Euler's scheme."""
        if not self.varies:
            return noise if self.mobility.is_unit else self.typical_root @ noise
        return _product(self._root(points), noise)

    def second_order_kicks(
        self, points: Array, drifts: Array, noise: Array, coins: Array, reach: PointFunction
    ) -> Array:
        """Kicks of mean 0 that leave a weak error of second order, by Milstein and Talay's scheme:

            Σq,r (σq·∇)σr (Zq Zr − Vqr)/2  +  mean of σ(X + bΔt/2 ± σ χ/√2) Z.

        Z is the `noise`. The `coins` χ are ± its standard deviation s, and stand in for the Lévy
        areas: Vqq = s², and for r < q, Vqr = −Vrq = χq χ(r−1) with χ(−1) = s, so that no two of
        them are correlated. `reach` gives the end of a move from X.
        """
        root, size = self._root(points), np.abs(coins[0])
        aside = _product(root, coins) / np.sqrt(2)
        first, second = (self._root(reach(drifts / 2 + move)) for move in (aside, -aside))
        kicks = (_product(first, noise) + _product(second, noise)) / 2
        partners = np.vstack([size, coins[:-1]])
        for r in range(len(points)):
            areas = noise * noise[r]
            areas[:r] += partners[:r] * coins[r]
            areas[r] -= size * size
            areas[r + 1 :] -= partners[r] * coins[r + 1 :]
            probed = self._root(points + _PROBE / size * _product(root, areas))
            for i in range(r, len(points)):
                kicks[i] += np.nan_to_num(probed[i][r] - root[i][r]) * (size / (2 * _PROBE))
        return kicks

    def _lower(self, points: Array) -> list[list[Array]]:
        """The rows of μ up to the diagonal."""
        entries, axes = self.mobility.entries, range(len(points))
        if self.mobility.is_matrix:
            return [[entries[len(points) * i + j](points.T) for j in range(i + 1)] for i in axes]
        value = entries[0](points.T)
        return [[*i * [np.zeros(1)], value] for i in axes]

    @np.errstate(invalid="ignore", divide="ignore")
    def _root(self, points: Array) -> list[list[Array]]:
        """The rows of σ, by Cholesky's method. On many small matrices LAPACK is far slower."""
        rows = self._lower(points)
        for i, row in enumerate(rows):
            for j in range(i + 1):
                rest = row[j] - sum(row[k] * rows[j][k] for k in range(j)) if j else row[j]
                row[j] = np.sqrt(np.maximum(rest, _TINY)) if i == j else rest / rows[j][j]
        return rows


def _product(lower: list[list[Array]], vectors: Array) -> Array:
    """By the lower triangular matrices with these rows."""
    product = np.zeros_like(vectors)
    for i, row in enumerate(lower):
        for j, entry in enumerate(row):
            product[i] += entry * vectors[j]
    return product
