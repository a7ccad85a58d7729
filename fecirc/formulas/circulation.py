"""A stream function φ that is a formula in the coordinates and ρs.

It is differentiated symbolically, with ∇ρs = −ρs ∇V/D. So in the usual φ = ρs ψ the factor ρs
cancels from the drift exactly, however small it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from fecirc.arrays import Array
from fecirc.formulas.evaluation import Evaluator
from fecirc.formulas.formula import Formula
from fecirc.formulas.functions import COORDINATES, RHO_S, Jump, as_node
from fecirc.problem import Stationary, perp


@dataclass(frozen=True)
class FormulaCirculation:
    """The Circulation of the stream function `phi`, for the process with this V and D."""

    phi: Formula
    potential: Formula
    diffusion: float
    is_designed = False

    @property
    def key(self) -> str:
        return self.phi.key

    @property
    def may_kink(self) -> bool:
        return self.phi.may_jump or self._laplacian_tree.has(Jump)

    def shape(self, stationary: Stationary, points: Array) -> Array:
        return self.phi(points, stationary.density(points))

    def drift(self, stationary: Stationary, points: Array) -> Array:
        if self._rho_s_cancels:
            return self._flux(points)
        rho_s = stationary.density(points)
        return self._flux(points, rho_s) / rho_s[..., None]

    def rotation(self, stationary: Stationary, points: Array) -> Array:
        rho_s = stationary.density(points)
        return self._laplacian(points, rho_s)[..., 0] / rho_s

    def _derivative(self, tree: sympy.Expr, axis: int) -> sympy.Expr:
        """Along one axis, by the chain rule through ρs."""
        log_slope = -self.potential.partials[axis] * as_node(1 / self.diffusion)
        return tree.diff(COORDINATES[axis]) + tree.diff(RHO_S) * RHO_S * log_slope

    @cached_property
    def _partials(self) -> list[sympy.Expr]:
        return [self._derivative(self.phi.tree, axis) for axis in range(len(COORDINATES))]

    @cached_property
    def _laplacian_tree(self) -> sympy.Expr:
        return sympy.Add(*(self._derivative(tree, n) for n, tree in enumerate(self._partials)))

    @cached_property
    def _rho_s_cancels(self) -> bool:
        return self.phi.tree.as_independent(RHO_S, as_Add=False)[1] == RHO_S

    @cached_property
    def _flux(self) -> Evaluator:
        """−curl φ, already divided by ρs if that cancels."""
        unit = {RHO_S: sympy.Integer(1)} if self._rho_s_cancels else {}
        return Evaluator([tree.xreplace(unit) for tree in -perp(np.array(self._partials))])

    @cached_property
    def _laplacian(self) -> Evaluator:
        return Evaluator([self._laplacian_tree])
