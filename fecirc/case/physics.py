"""The functions of position that a case describes: V, ρs, the shapes and the initial density."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import sympy

from fecirc.arrays import Array, PointFunction, dot
from fecirc.case import tables
from fecirc.case.evaluation import Evaluator
from fecirc.case.formula import Formula
from fecirc.case.functions import RHO_S, X, Y, as_node
from fecirc.case.schema import Case
from fecirc.errors import InputError

# Formulas see ρs no smaller than exp(−this) of its peak, so that φ/ρs is never 0/0.
_DEEPEST_TAIL = 300.0


@dataclass(frozen=True)
class Potential:
    """The potential V, up to a constant, and the diffusion coefficient D."""

    formula: Formula
    diffusion: float

    def energy(self, points: Array) -> Array:
        """V/D."""
        with np.errstate(over="ignore"):
            return self.formula(points) / self.diffusion

    def gradient(self, points: Array) -> Array:
        """∇V."""
        return self.formula.gradient(points)


@dataclass(frozen=True)
class Equilibrium:
    """ρs = peak · exp(−(V/D − lowest)), where `lowest` is the least value of V/D."""

    potential: Potential
    lowest: float
    peak: float

    def height(self, points: Array) -> Array:
        """(V − min V)/D."""
        return self.potential.energy(points) - self.lowest

    def density(self, points: Array) -> Array:
        """ρs, never quite zero."""
        return self.density_at_height(self.height(points))

    def density_at_height(self, height: Array) -> Array:
        return self.peak * np.exp(-np.clip(height, -_DEEPEST_TAIL, _DEEPEST_TAIL))


class Shape(Protocol):
    """A shape α. `key` names it in messages."""

    @property
    def key(self) -> str: ...

    def __call__(self, points: Array) -> Array:
        """α."""

    def gradient(self, points: Array) -> Array:
        """∇α."""


class Stream(Protocol):
    """A stream function φ. Each method is also given ρs at the points."""

    @property
    def key(self) -> str: ...

    def value(self, points: Array, rho_s: Array) -> Array:
        """φ."""

    def slope(self, points: Array, rho_s: Array) -> Array:
        """g = ∇φ/ρs."""

    def rotation(self, points: Array, rho_s: Array) -> Array:
        """ωd/ρs = Δφ/ρs."""


@dataclass(frozen=True)
class StreamFormula:
    """A stream function φ(x, y, ρs), differentiated with ∇ρs = −ρs ∇V/D."""

    formula: Formula
    potential: Potential

    @property
    def key(self) -> str:
        return self.formula.key

    def value(self, points: Array, rho_s: Array) -> Array:
        return self.formula(points, rho_s)

    def slope(self, points: Array, rho_s: Array) -> Array:
        gradient = self._gradient(points, rho_s)
        return gradient if self._rho_s_cancels else gradient / rho_s[..., None]

    def rotation(self, points: Array, rho_s: Array) -> Array:
        return self._laplacian(points, rho_s)[..., 0] / rho_s

    @cached_property
    def laplacian_tree(self) -> sympy.Expr:
        return sympy.Add(*(self._total(tree, axis) for axis, tree in enumerate(self._partials)))

    def _total(self, tree: sympy.Expr, axis: int) -> sympy.Expr:
        log_slope = -self.potential.formula.partials[axis] * as_node(1 / self.potential.diffusion)
        return tree.diff((X, Y)[axis]) + tree.diff(RHO_S) * RHO_S * log_slope

    @cached_property
    def _partials(self) -> list[sympy.Expr]:
        return [self._total(self.formula.tree, axis) for axis in (0, 1)]

    @cached_property
    def _rho_s_cancels(self) -> bool:
        """From g, as it does for the usual φ = ρs ψ."""
        return self.formula.tree.as_independent(RHO_S, as_Add=False)[1] == RHO_S

    @cached_property
    def _gradient(self) -> Evaluator:
        """∇φ, or at once g if ρs cancels."""
        unit = {RHO_S: sympy.Integer(1)} if self._rho_s_cancels else {}
        return Evaluator([tree.xreplace(unit) for tree in self._partials])

    @cached_property
    def _laplacian(self) -> Evaluator:
        return Evaluator([self.laplacian_tree])


@dataclass(frozen=True)
class DensityPart:
    """A part of the initial density: `profile`, cut to Ω and scaled to the mass `weight`."""

    key: str
    weight: float
    source: Formula | tables.Gaussian

    def profile(self, equilibrium: Equilibrium) -> PointFunction:
        """The part as a function of position, up to a factor."""
        source = self.source
        if isinstance(source, Formula):
            return lambda points: source(points, equilibrium.density(points))
        precision = np.linalg.inv(source.covariance)

        def bell(points: Array) -> Array:
            offset = points - source.mean
            return np.exp(-0.5 * dot(offset, offset @ precision))

        return bell


@dataclass(frozen=True)
class Physics:
    """The functions of a case. `of` gives its formulas; `fecirc.design` adds designed shapes."""

    potential: Potential
    alphas: tuple[Shape, ...] = ()
    stream: Stream | None = None
    initial: tuple[DensityPart, ...] = ()
    wanted_rotation: Formula | None = None

    @property
    def circulation(self) -> Stream:
        """The stream function, for work that cannot do without it."""
        if self.stream is None:
            raise InputError(
                "control: missing. This needs the table [control], with alpha and phi."
            )
        return self.stream

    @classmethod
    def of(cls, case: Case) -> Self:
        formulas = {key: case.formula(key, text) for key, text in case.formulas().items()}
        potential = Potential(
            formulas["process.potential"].without_constant(), case.process.diffusion
        )
        alphas = tuple(f for key, f in formulas.items() if key.startswith("control.alpha"))
        phi = formulas.get("control.phi")
        stream = StreamFormula(phi, potential) if phi else None
        initial = _initial_parts(case, formulas)
        return cls(potential, alphas, stream, initial, formulas.get("control.rotation"))


def _initial_parts(case: Case, formulas: dict[str, Formula]) -> tuple[DensityPart, ...]:
    if "initial.density" in formulas:
        return (DensityPart("initial.density", 1.0, formulas["initial.density"]),)
    gaussians = (case.initial.gaussians if case.initial else None) or ()
    total = sum(gaussian.weight for gaussian in gaussians)
    return tuple(
        DensityPart(f"initial.gaussians[{number}]", gaussian.weight / total, gaussian)
        for number, gaussian in enumerate(gaussians, start=1)
    )
