"""The mobility μ(x), which turns a force into a drift. The diffusion tensor is D μ."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot, show_point, times
from fecirc.errors import InputError
from fecirc.problem.fields import Field, require_finite
from fecirc.problem.space import cross, curl, inverse, no_rotation

KEY = "process.mobility"
# The two sides of the diagonal may differ by this share of it, as in a table of few digits.
_ASYMMETRY = 1e-6


@dataclass(frozen=True)
class Mobility:
    """No `entries` mean μ = 1, and one a number. Otherwise they are a matrix, row by row."""

    entries: tuple[Field, ...] = ()

    @property
    def is_unit(self) -> bool:
        return not self.entries

    @property
    def is_matrix(self) -> bool:
        return len(self.entries) > 1

    def __call__(self, points: Array) -> Array:
        """μ as matrices (..., axes, axes)."""
        count = points.shape[-1]
        if self.is_unit:
            return np.broadcast_to(np.eye(count), (*points.shape, count))
        return self._as_matrices([entry(points) for entry in self.entries], count)

    def times(self, points: Array, vectors: Array) -> Array:
        """μ·vectors."""
        if self.is_matrix:
            return times(self(points), vectors)
        return vectors if self.is_unit else self.entries[0](points)[..., None] * vectors

    def resisting(self, points: Array, vectors: Array) -> Array:
        """μ⁻¹·vectors: the forces that give these drifts."""
        if self.is_matrix:
            return times(inverse(self(points)), vectors)
        return vectors if self.is_unit else vectors / self.entries[0](points)[..., None]

    def scaling(self, points: Array, weights: Array) -> Array:
        """weights·μ, `checked`. It is a matrix only if μ is."""
        if self.is_unit:
            return weights
        matrices = weights[..., None, None] * self.checked(points)
        return matrices if self.is_matrix else matrices[..., 0, 0]

    def slopes(self, points: Array) -> Array:
        """(..., i, j, k): ∂k μij."""
        count = points.shape[-1]
        if self.is_unit:
            return np.zeros((*points.shape, count, count))
        gradients = [entry.gradient(points) for entry in self.entries]
        return np.moveaxis(self._as_matrices(gradients, count), -3, -1)

    def divergence(self, points: Array) -> Array:
        """∇·μ."""
        if len(self.entries) == 1:
            return self.entries[0].gradient(points)
        return np.einsum("...ijj->...i", self.slopes(points))

    def curl_factors(self, points: Array) -> tuple[Array, Array]:
        """The vector a and the matrix A in curl(μ f) = a·f + Σ Ajk ∂k fj, for any f."""
        units, columns = np.eye(points.shape[-1]), self(points).mT[..., None, :]
        return curl(np.moveaxis(self.slopes(points), -2, -3)), cross(units, columns)

    def curl_of(self, points: Array, values: Array, jacobians: Array) -> Array:
        """curl(μ f), from the values of f and its matrices (..., j, k) of ∂k fj."""
        of_value, of_slope = self.curl_factors(points)
        return dot(of_value, values) + np.sum(of_slope * jacobians, axis=(-2, -1))

    def curl_of_gradient(self, points: Array, field: Field) -> Array:
        """curl(μ ∇field)."""
        if self.is_matrix:
            return self.curl_of(points, field.gradient(points), field.hessian(points))
        if self.is_unit:
            return no_rotation(points)
        return cross(self.divergence(points), field.gradient(points))

    def checked(self, points: Array) -> Array:
        """μ as matrices, unless one is not finite, symmetric and positive definite."""
        if self.is_unit:
            return self(points)
        matrices = require_finite(self(points), points, KEY)
        size = np.abs(np.trace(matrices, axis1=-2, axis2=-1))
        is_lopsided = np.abs(matrices - matrices.mT).max(axis=(-2, -1)) > _ASYMMETRY * size
        if is_lopsided.any():
            raise InputError(
                f"{KEY}: the matrix is not symmetric at {show_point(points[is_lopsided][0])}. Give "
                "the same entry on both sides of the diagonal."
            )
        if not (is_positive := np.linalg.eigvalsh(matrices)[..., 0] > 0).all():
            kind = "positive definite" if self.is_matrix else "positive"
            raise InputError(
                f"{KEY}: it is not {kind} at {show_point(points[~is_positive][0])}, inside the "
                "domain, so diffusion would stop or run backwards there. Correct it, or leave that "
                "place out of the domain."
            )
        return matrices

    def _as_matrices(self, values: list[Array], count: int) -> Array:
        if self.is_matrix:
            return np.stack(values, axis=-1).reshape(*values[0].shape, count, count)
        return values[0][..., None, None] * np.eye(count)
