"""A term that is quadratic in the coefficients c, as an interaction gives."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array


@dataclass(frozen=True, eq=False)
class Quadratic:
    """q(c) = Σ (Γ c)j Bj c, with Γ = `gauge`. States have the shape (..., modes)."""

    gauge: Array
    matrices: Array

    def __call__(self, states: Array) -> Array:
        return np.einsum("...j,...jr->...r", states @ self.gauge.T, self._each(states))

    def slope(self, states: Array) -> Array:
        """∂q/∂c."""
        frozen = np.tensordot(states @ self.gauge.T, self.matrices, axes=1)
        return frozen + self._each(states).mT @ self.gauge

    def pulled_back(self, states: Array, weights: Array) -> Array:
        """weights·∂q/∂c."""
        rows = np.tensordot(weights, self.matrices, axes=(-1, 1))
        frozen = np.einsum("...j,...jk->...k", states @ self.gauge.T, rows)
        return frozen + np.einsum("...jk,...k->...j", rows, states) @ self.gauge

    def bend(self, weights: Array) -> Array:
        """The Hessian of weights·q."""
        half = self.gauge.T @ np.tensordot(weights, self.matrices, axes=(-1, 1))
        return half + half.mT

    def _each(self, states: Array) -> Array:
        return np.tensordot(states, self.matrices, axes=(-1, 2))
