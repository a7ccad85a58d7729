"""The flux J and its rotation ω = curl J, of a density ρ = ρs + w g, where g = h − 1.

Both are affine in g and in the inputs. With b0 = −∇V, and r = curl(ρs b)/ρs for each input:

    J = −D w ∇g + ε g b0 + Σ u b ρ
    ω = w ∇g × b0 + Σ u (w ∇g × b + (ρs r + ε curl b) g + ρs r)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.problem.fields import Jet, require_finite
from fecirc.problem.inputs import Input, InputLayout
from fecirc.problem.norm import Norm
from fecirc.problem.plane import cross, perp


class RotationTerm(NamedTuple):
    """One term of ω/w: vector·∇g + scalar g + at_rest."""

    vector: Array
    scalar: Array
    at_rest: Array


@dataclass(frozen=True, eq=False)
class FluxTerms:
    """The coefficients of J and ω at fixed `points`, for reading any number of states there."""

    inputs: Sequence[Input]
    norm: Norm
    points: Array

    @cached_property
    def weight(self) -> Array:
        """w."""
        return self.norm.weight(self.points)

    @cached_property
    def drifts(self) -> list[Array]:
        """b of each input."""
        return [each.drift(self.norm.stationary, self.points) for each in self.inputs]

    @cached_property
    def rotation_terms(self) -> list[RotationTerm]:
        """The terms that multiply (1, u)."""
        stationary, zero = self.norm.stationary, np.zeros_like(self.weight)
        share = stationary.density(self.points) / self.weight
        terms = [RotationTerm(perp(stationary.process.drift(self.points)), zero, zero)]
        for each, drift in zip(self.inputs, self.drifts, strict=True):
            r = scalar = each.rotation(stationary, self.points)
            if self.norm.floor:
                scalar = r - (1 - share) * cross(stationary.log_slope(self.points), drift)
            terms.append(RotationTerm(perp(drift), scalar, share * r))
        return terms

    @cached_property
    def target(self) -> Array:
        """ωd/w: the rotation of ρs under the steady inputs."""
        at_rest = [term.at_rest for term in self.rotation_terms[1:]]
        return _weighted_sum(InputLayout(len(self.inputs)).steady, at_rest)

    def density(self, h: Jet) -> Array:
        """ρ."""
        return self.weight * h.value - self.norm.level

    def flux(self, h: Jet, u: Array) -> Array:
        """J."""
        process = self.norm.stationary.process
        flux = self.density(h)[..., None] * _weighted_sum(u, self.drifts)
        if self.norm.floor:
            flux += self.norm.level * (h.value - 1)[..., None] * process.drift(self.points)
        return flux - process.diffusion * self.weight[..., None] * h.gradient

    def rotation(self, h: Jet, u: Array) -> Array:
        """ω."""
        terms = [
            dot(vector, h.gradient) + scalar * (h.value - 1) + at_rest
            for vector, scalar, at_rest in self.rotation_terms
        ]
        return self.weight * _weighted_sum(np.append(1.0, u), terms)

    def require_finite_drifts(self) -> None:
        for each, drift in zip(self.inputs, self.drifts, strict=True):
            require_finite(drift, self.points, each.key, "its gradient")

    def require_finite_rotation(self) -> None:
        undriven, *driven = self.rotation_terms
        key = self.norm.stationary.process.potential.key
        require_finite(undriven.vector, self.points, key, "its gradient")
        for each, term in zip(self.inputs, driven, strict=True):
            require_finite(term.scalar, self.points, each.key, "its Laplacian")


def _weighted_sum(factors: Array, terms: Sequence[Array]) -> Array:
    """A term whose factor is 0 counts for nothing, even where it is singular."""
    products = (factor * term for factor, term in zip(factors, terms, strict=True) if factor)
    return sum(products, np.zeros_like(terms[0]))
