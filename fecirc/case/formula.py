"""A user's formula as a function of position, with symbolic derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import sympy

from fecirc.arrays import Array
from fecirc.case.evaluation import Evaluator
from fecirc.case.functions import FUNCTIONS, Jump, X, Y
from fecirc.case.parser import parse


@dataclass(frozen=True)
class Formula:
    """f(x, y), or f(x, y, ρs). `key` is its place in the case, for messages."""

    key: str
    tree: sympy.Expr

    @classmethod
    def parse(
        cls,
        text: str,
        key: str = "formula",
        parameters: Mapping[str, float] | None = None,
        allow_rho_s: bool = False,
    ) -> Self:
        return cls(key, parse(text, key, parameters or {}, allow_rho_s))

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        """Values at points of shape (..., 2)."""
        return self._value(points, rho_s)[..., 0]

    def gradient(self, points: Array) -> Array:
        """∇f, with shape (..., 2), for a formula without ρs."""
        return self._gradient(points)

    @cached_property
    def partials(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The trees of ∂x f and ∂y f at fixed ρs."""
        return self.tree.diff(X), self.tree.diff(Y)

    @property
    def may_jump(self) -> bool:
        """Whether f holds a step or an angle, whose jump the gradient cannot see."""
        return self.tree.has(FUNCTIONS["atan"], FUNCTIONS["atan2"]) or any(
            partial.has(Jump) for partial in self.partials
        )

    def without_constant(self) -> Self:
        """f less its constant terms, which would only cost digits in a potential."""
        terms = sympy.Add.make_args(self.tree)
        return type(self)(self.key, sympy.Add(*(term for term in terms if term.has(X, Y))))

    @cached_property
    def _value(self) -> Evaluator:
        return Evaluator([self.tree])

    @cached_property
    def _gradient(self) -> Evaluator:
        return Evaluator(self.partials)
