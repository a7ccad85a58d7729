"""A user's Python function as a field, or as a stream function."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.formulas.differences import partial_derivative
from fecirc.formulas.python_function import PythonFunction
from fecirc.problem import Field, Stationary

# The stencils of so many points are evaluated at once.
_BATCH = 20_000


class FunctionField:
    """The Field that is one `entry` of a function's vector or matrix, or else its number.

    `extent` holds the lengths of Ω, if they are known. No one can tell what a function depends on,
    so its `identity` is new unless the caller vouches for one.
    """

    may_jump = may_kink = True

    def __init__(
        self,
        function: PythonFunction,
        entry: tuple[int, ...] = (),
        extent: Array | None = None,
        identity: str | None = None,
    ) -> None:
        self.function, self._entry = function, entry
        self.key = function.key + "".join(f"[{index + 1}]" for index in entry)
        self.identity = f"{self.key} = {identity or uuid.uuid4().hex}"
        self._is_measured = extent is not None
        self._extent = np.zeros(function.dimension) if extent is None else extent

    def __call__(self, points: Array, rho_s: Array | None = None, is_probe: bool = False) -> Array:
        flat = np.reshape(points, (-1, self.function.dimension))
        if not (is_probe or self._is_measured) and len(flat):
            self._extent = np.fmax(self._extent, np.nan_to_num(np.ptp(flat, axis=0), posinf=0))
        values = self.function(flat, None if rho_s is None else np.ravel(rho_s), is_probe)
        rank = values.ndim - 1
        # A number or a diagonal may stand for a matrix.
        if rank < len(self._entry) and len(set(self._entry)) > 1:
            return np.zeros(np.shape(points)[:-1])
        return np.moveaxis(values, 0, -1)[self._entry[:rank]].reshape(np.shape(points)[:-1])

    def gradient(self, points: Array) -> Array:
        return self.gradient_of(self._probe, points)

    def hessian(self, points: Array) -> Array:
        return self.hessian_of(self._probe, points)

    def gradient_of(self, function: PointFunction, points: Array) -> Array:
        """Of any function that is built on this one."""
        self._meet(points)
        numbers = range(self.function.dimension)
        return np.stack([self._once(function, points, axis) for axis in numbers], -1)

    def hessian_of(self, function: PointFunction, points: Array) -> Array:
        self._meet(points)
        numbers = range(self.function.dimension)
        pairs = [[(min(i, k), max(i, k)) for k in numbers] for i in numbers]
        found = {pair: self._twice(function, points, *pair) for pair in set().union(*pairs)}
        return np.stack([np.stack([found[pair] for pair in row], -1) for row in pairs], -2)

    def _probe(self, points: Array) -> Array:
        return self(points, is_probe=True)

    def _meet(self, points: Array) -> None:
        """Learns the function's precision and the lengths of Ω, on which the steps depend."""
        flat = np.reshape(points, (-1, self.function.dimension))
        some = flat[:: len(flat) // 100 + 1]
        self(some, np.ones(len(some)))

    def _once(
        self, function: PointFunction, points: Array, axis: int, digits_kept: float = 1.0
    ) -> Array:
        flat = np.reshape(points, (-1, self.function.dimension))
        length = self._extent[axis] or self._extent.max() or np.abs(flat).max(initial=0) or 1.0
        rounding = self.function.rounding**digits_kept
        batches = np.array_split(flat, len(flat) // _BATCH + 1)
        slopes = [partial_derivative(function, at, axis, length, rounding) for at in batches]
        return np.concatenate(slopes).reshape(np.shape(points)[:-1])

    def _twice(self, function: PointFunction, points: Array, first: int, second: int) -> Array:
        """A difference of the fourth order keeps about four fifths of the digits."""
        return self._once(lambda at: self._once(function, at, first), points, second, 0.8)


def require_unchanged(fields: Iterable[Field]) -> None:
    """Refuses to go on with a function that no longer gives what it gave at first."""
    for field in fields:
        if isinstance(field, FunctionField):
            field.function.require_unchanged()


@dataclass(frozen=True)
class FunctionStream:
    """The Stream of a function φ(x, ρs). Only ψ = φ/ρs is differenced, with ℓ = ∇log ρs:

    ∇φ/ρs = ∇ψ + ψ ℓ,        ∇∇φ/ρs = ∇∇ψ + ∇ψ ⊗ ℓ + ℓ ⊗ ∇ψ + ψ (ℓ ⊗ ℓ + ∇ℓ).
    """

    phi: FunctionField
    may_kink = True

    def slope(self, stationary: Stationary, points: Array) -> Array:
        psi = self._over_rho_s(stationary)
        own = self.phi.gradient_of(psi, points)
        return own + psi(points)[..., None] * stationary.log_slope(points)

    def bend(self, stationary: Stationary, points: Array) -> Array:
        psi, ell = self._over_rho_s(stationary), stationary.log_slope(points)[..., None, :]
        mixed = self.phi.gradient_of(psi, points)[..., None] * ell
        of_rho_s = psi(points)[..., None, None] * (ell.mT * ell + stationary.log_hessian(points))
        return self.phi.hessian_of(psi, points) + mixed + mixed.mT + of_rho_s

    def _over_rho_s(self, stationary: Stationary) -> PointFunction:
        def psi(points: Array) -> Array:
            rho_s = stationary.density(points)
            return self.phi(points, rho_s, is_probe=True) / rho_s

        return psi
