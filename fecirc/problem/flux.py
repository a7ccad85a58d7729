"""The flux J and its rotation ω = curl J, of a density ρ = w h with the norm's weight w = ρs.

Both are linear in h and in the inputs. With b0 = −∇V, and r = curl(ρs b)/ρs for each input:

    J/w = −D ∇h   + Σ u b h
    ω/w = ∇h × b0 + Σ u (∇h × b + r h)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.problem.fields import Jet, require_finite
from fecirc.problem.inputs import Input, InputLayout
from fecirc.problem.norm import Norm
from fecirc.problem.plane import perp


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
    def rotation_terms(self) -> list[tuple[Array, Array]]:
        """The terms of ω/w that multiply (1, u), each a pair for vector·∇h + scalar h."""
        stationary = self.norm.stationary
        drifts = [stationary.process.drift(self.points), *self.drifts]
        scalars = [each.rotation(stationary, self.points) for each in self.inputs]
        return list(zip(map(perp, drifts), [np.zeros_like(scalars[0]), *scalars], strict=True))

    @cached_property
    def target(self) -> Array:
        """ωd/w: the rotation of ρs under the steady inputs."""
        scalars = [scalar for _, scalar in self.rotation_terms[1:]]
        return _weighted_sum(InputLayout(len(self.inputs)).steady, scalars)

    def flux(self, h: Jet, u: Array) -> Array:
        """J."""
        diffusion = self.norm.stationary.process.diffusion
        driven = h.value[..., None] * _weighted_sum(u, self.drifts)
        return self.weight[..., None] * (driven - diffusion * h.gradient)

    def rotation(self, h: Jet, u: Array) -> Array:
        """ω."""
        terms = [dot(a, h.gradient) + scalar * h.value for a, scalar in self.rotation_terms]
        return self.weight * _weighted_sum(np.append(1.0, u), terms)

    def require_finite_drifts(self) -> None:
        for each, drift in zip(self.inputs, self.drifts, strict=True):
            require_finite(drift, self.points, each.key, "its gradient")

    def require_finite_rotation(self) -> None:
        (at_rest, _), *driven = self.rotation_terms
        key = self.norm.stationary.process.potential.key
        require_finite(at_rest, self.points, key, "its gradient")
        for each, (_, scalar) in zip(self.inputs, driven, strict=True):
            require_finite(scalar, self.points, each.key, "its Laplacian")


def _weighted_sum(factors: Array, terms: Sequence[Array]) -> Array:
    """A term whose factor is 0 counts for nothing, even where it is singular."""
    products = (factor * term for factor, term in zip(factors, terms, strict=True) if factor)
    return sum(products, np.zeros_like(terms[0]))
