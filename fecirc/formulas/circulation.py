"""A stream function φ that is a formula in the coordinates and ρs.

By the chain rule, with ℓ = ∇log ρs and P = ρs ∂φ/∂ρs, and with ∂ taken at fixed ρs:

    ∇φ = ∂φ + P ℓ,        Δφ = ∂²φ + 2 ℓ·∂P + ρs (∂P/∂ρs) |ℓ|² + P ∇·ℓ.

In the usual φ = ρs ψ the factor ρs cancels from the drift exactly, however small it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from fecirc.arrays import Array, dot
from fecirc.formulas.evaluation import Evaluator
from fecirc.formulas.formula import Formula
from fecirc.formulas.functions import COORDINATES, RHO_S
from fecirc.problem import Stationary, perp


@dataclass(frozen=True)
class FormulaCirculation:
    """The Circulation of the stream function `phi`."""

    phi: Formula
    rho_s_may_kink: bool = False
    is_designed = False

    @property
    def key(self) -> str:
        return self.phi.key

    @property
    def may_kink(self) -> bool:
        return self.phi.may_kink or (self.rho_s_may_kink and self._has_rho_s)

    def shape(self, stationary: Stationary, points: Array) -> Array:
        return self.phi(points, stationary.density(points))

    @np.errstate(invalid="ignore", over="ignore")
    def drift(self, stationary: Stationary, points: Array) -> Array:
        terms = self._over_rho_s(self._slope_terms, stationary, points)
        slope = terms[..., :-1]
        if self._has_rho_s:
            slope = slope + _times(terms[..., -1:], stationary.log_slope(points))
        return -perp(slope)

    @np.errstate(invalid="ignore", over="ignore")
    def rotation(self, stationary: Stationary, points: Array) -> Array:
        terms = self._over_rho_s(self._laplacian_terms, stationary, points)
        if not self._has_rho_s:
            return terms[..., 0]
        slope = stationary.log_slope(points)
        spreading = np.trace(stationary.log_hessian(points), axis1=-2, axis2=-1)
        factors = np.concatenate([np.stack([spreading, dot(slope, slope)], -1), 2 * slope], -1)
        return terms[..., 0] + _times(terms[..., 1:], factors).sum(axis=-1)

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
        return self._evaluator([*self.phi.partials, _by_log(self.phi.tree)])

    @cached_property
    def _laplacian_terms(self) -> Evaluator:
        bend = sympy.Add(*map(sympy.diff, self.phi.partials, COORDINATES))
        p = _by_log(self.phi.tree)
        return self._evaluator([bend, p, _by_log(p), *(p.diff(axis) for axis in COORDINATES)])

    def _evaluator(self, trees: list[sympy.Expr]) -> Evaluator:
        unit = {RHO_S: sympy.Integer(1)} if self._rho_s_cancels else {}
        return Evaluator([tree.xreplace(unit) for tree in trees])


def _by_log(tree: sympy.Expr) -> sympy.Expr:
    """The derivative by log ρs."""
    return RHO_S * tree.diff(RHO_S)


def _times(factors: Array, values: Array) -> Array:
    """A factor that is 0 gives 0, even where V is singular."""
    return np.where(factors == 0, 0.0, factors * values)
