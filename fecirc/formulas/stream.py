"""A stream function φ that is a formula in the coordinates and ρs.

By the chain rule, with ℓ = ∇log ρs and P = ρs ∂φ/∂ρs, and with ∂ taken at fixed ρs:

    ∇φ = ∂φ + P ℓ,        ∇∇φ = ∂∂φ + ∂P ⊗ ℓ + ℓ ⊗ ∂P + ρs (∂P/∂ρs) ℓ ⊗ ℓ + P ∇ℓ.

In the usual φ = ρs ψ the factor ρs cancels from the drift exactly, however small it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from fecirc.arrays import Array
from fecirc.formulas.evaluation import Evaluator
from fecirc.formulas.formula import Formula
from fecirc.formulas.functions import RHO_S
from fecirc.problem import Stationary


@dataclass(frozen=True)
class FormulaStream:
    """The Stream of the formula `phi`."""

    phi: Formula
    rho_s_may_kink: bool = False

    @property
    def may_kink(self) -> bool:
        return self.phi.may_kink or (self.rho_s_may_kink and self._has_rho_s)

    def slope(self, stationary: Stationary, points: Array) -> Array:
        terms = self._over_rho_s(self._slope_terms, stationary, points)
        if not self._has_rho_s:
            return terms[..., 1:]
        return terms[..., 1:] + _times(terms[..., :1], stationary.log_slope(points))

    def bend(self, stationary: Stationary, points: Array) -> Array:
        terms, count = self._over_rho_s(self._bend_terms, stationary, points), points.shape[-1]
        p, by_log, of_p, own = np.split(terms, [1, 2, 2 + count], axis=-1)
        own = own.reshape(*points.shape, count)
        if not self._has_rho_s:
            return own
        ell = stationary.log_slope(points)
        mixed = _times((of_p + _times(by_log, ell) / 2)[..., None], ell[..., None, :])
        return own + mixed + mixed.mT + _times(p[..., None], stationary.log_hessian(points))

    def _over_rho_s(self, terms: Evaluator, stationary: Stationary, points: Array) -> Array:
        if self._rho_s_cancels:
            return terms(points)
        rho_s = stationary.density(points)
        return terms(points, rho_s) / rho_s[..., None]

    @cached_property
    def _has_rho_s(self) -> bool:
        return self.phi.tree.has(RHO_S)

    @cached_property
    def _rho_s_cancels(self) -> bool:
        return self.phi.tree.as_independent(RHO_S, as_Add=False)[1] == RHO_S

    @cached_property
    def _slope_terms(self) -> Evaluator:
        return self._evaluator([_by_log(self.phi.tree), *self.phi.partials])

    @cached_property
    def _bend_terms(self) -> Evaluator:
        p = _by_log(self.phi.tree)
        of_p = [p.diff(axis) for axis in self.phi.coordinates]
        return self._evaluator([p, _by_log(p), *of_p, *self.phi.second_partials])

    def _evaluator(self, trees: list[sympy.Expr]) -> Evaluator:
        unit = {RHO_S: sympy.Integer(1)} if self._rho_s_cancels else {}
        return Evaluator([tree.xreplace(unit) for tree in trees])


def _by_log(tree: sympy.Expr) -> sympy.Expr:
    """The derivative by log ρs."""
    return RHO_S * tree.diff(RHO_S)


def _times(factors: Array, values: Array) -> Array:
    """A factor that is 0 gives 0, even where V is singular."""
    product = factors * values
    is_spoilt = product.dtype != object and np.isnan(product).any()
    return np.where(factors == 0, 0.0, product) if is_spoilt else product
