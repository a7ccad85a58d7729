"""A user's formula as a field, with symbolic derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from fecirc.arrays import Array, dot
from fecirc.formulas.evaluation import Evaluator
from fecirc.formulas.functions import COORDINATES, FUNCTIONS, RHO_S, Jump
from fecirc.formulas.parser import parse
from fecirc.problem.fields import Bounds


@dataclass(frozen=True)
class Formula:
    """A Field given by a sympy tree in the coordinates, and perhaps in ρs."""

    key: str
    tree: sympy.Expr
    dimension: int = 2

    @classmethod
    def parse(
        cls,
        text: str,
        key: str = "formula",
        parameters: Mapping[str, float] | None = None,
        allow_rho_s: bool = False,
        dimension: int = 2,
    ) -> Self:
        return cls(key, parse(text, key, parameters or {}, allow_rho_s, dimension), dimension)

    @property
    def coordinates(self) -> tuple[sympy.Symbol, ...]:
        return COORDINATES[: self.dimension]

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        return self._value(points, rho_s)[..., 0]

    def gradient(self, points: Array) -> Array:
        return self._gradient(points)

    def hessian(self, points: Array) -> Array:
        return self._hessian(points).reshape(*np.shape(points), self.dimension)

    @np.errstate(invalid="ignore", over="ignore")
    def bounds(self, boxes: Bounds, rho_s: Bounds | None = None) -> Bounds:
        """Where terms cancel, as in x^4 − 2x², the mean value theorem gives the tighter ones."""
        low, high = (ends[:, 0] for ends in self._value.bounds(boxes, rho_s))
        if self.may_jump or self.tree.has(RHO_S):
            return Bounds(low, high)
        steepest = np.abs(self._gradient.bounds(boxes)).max(axis=0)
        middle, change = self((boxes.low + boxes.high) / 2), dot(steepest, boxes.high - boxes.low)
        middle[np.isinf(middle)] = np.nan
        return Bounds(np.fmax(low, middle - change / 2), np.fmin(high, middle + change / 2))

    @cached_property
    def partials(self) -> list[sympy.Expr]:
        """The trees of the derivatives along each axis, at fixed ρs."""
        return [self.tree.diff(coordinate) for coordinate in self.coordinates]

    @cached_property
    def may_jump(self) -> bool:
        """It may if it holds a step or an angle."""
        return self.tree.has(FUNCTIONS["atan"], FUNCTIONS["atan2"]) or any(
            partial.has(Jump) for partial in self.partials
        )

    @cached_property
    def may_kink(self) -> bool:
        """Whether it or its gradient may jump."""
        return self.may_jump or any(tree.has(Jump) for tree in self.second_partials)

    @cached_property
    def identity(self) -> str:
        """What tells this formula from all others, for checkpoints."""
        return f"{self.key} = {sympy.srepr(self.tree)}"

    def split_constant(self) -> tuple[Self, float]:
        """The formula without its constant terms, and their sum."""
        constant, varying = self.tree.as_independent(*COORDINATES, as_Add=True)
        level = Evaluator([constant])(np.zeros(len(COORDINATES)))
        return replace(self, tree=varying), level.item()

    @cached_property
    def _value(self) -> Evaluator:
        return Evaluator([self.tree])

    @cached_property
    def _gradient(self) -> Evaluator:
        return Evaluator(self.partials)

    @cached_property
    def _hessian(self) -> Evaluator:
        return Evaluator(self.second_partials)

    @cached_property
    def second_partials(self) -> list[sympy.Expr]:
        return [tree.diff(axis) for tree in self.partials for axis in self.coordinates]
