"""The flux J and its rotation ω = curl J, of a density ρ = ρs + w g, where g = h − 1.

Both are affine in g and in the inputs. With the drift b0 and the stationary flux ρs v:

    J = ρs v + (ρs v + ε b0) g − D w μ ∇g + Σ u b ρ

Its curl has a term for the process, and one for each input, in which r = curl(ρs b)/ρs:

    w ∇g × b + (ρs r + ε curl b) g + ρs r

Only a mobility that is a matrix brings second derivatives of g into ω. In space ω has three
components, and on a line none; see `fecirc.problem.space`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.problem.fields import Field, Jet, require_finite
from fecirc.problem.inputs import Input, InputLayout, Push
from fecirc.problem.norm import Norm
from fecirc.problem.space import components, cross, no_rotation, perp


class RotationTerm(NamedTuple):
    """One term of ω/w: matrix:∇∇g + vector·∇g + scalar g + at_rest."""

    vector: Array
    scalar: Array
    at_rest: Array
    matrix: Array | None = None

    @property
    def components(self) -> list["RotationTerm"]:
        """A term for each component of ω."""
        count = self.vector.shape[-1]
        parts = (components(part, count) for part in self if part is not None)
        return [RotationTerm(*each) for each in zip(*parts, strict=True)]

    def of(self, h: Jet) -> Array:
        value = dot(self.vector, h.gradient) + self.scalar * (h.value - 1) + self.at_rest
        if self.matrix is None:
            return value
        assert h.hessian is not None
        return value + np.sum(self.matrix * h.hessian, axis=(-2, -1))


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
        stationary = self.norm.stationary
        share = stationary.density(self.points) / self.weight
        log_slope = stationary.log_slope(self.points)
        terms = [self._undriven_rotation(share, log_slope)]
        for each, drift in zip(self.inputs, self.drifts, strict=True):
            r = scalar = each.rotation(stationary, self.points)
            if self.norm.floor:
                scalar = r - (1 - share) * cross(log_slope, drift)
            terms.append(RotationTerm(perp(drift), scalar, share * r))
        return terms

    @cached_property
    def target(self) -> Array:
        """ωd/w: the rotation of ρs under the steady inputs."""
        steady = InputLayout.of(self.inputs).steady
        return _weighted_sum(np.append(1.0, steady), [t.at_rest for t in self.rotation_terms])

    def density(self, h: Jet) -> Array:
        """ρ."""
        return self.weight * h.value - self.norm.level

    def flux(self, h: Jet, u: Array, induced: Field | None = None) -> Array:
        """J. With an interaction, `induced` is W∗(ρ − ρs)."""
        stationary, points = self.norm.stationary, self.points
        process = stationary.process
        flux = self.density(h)[..., None] * _weighted_sum(u, self.drifts)
        if induced:
            flux += self.density(h)[..., None] * Push(induced).drift(stationary, points)
        if not process.is_reversible:
            flux += h.value[..., None] * stationary.flux(points)
        if self.norm.floor:
            flux += self.norm.level * (h.value - 1)[..., None] * process.drift(points)
        spreading = process.mobility.times(points, h.gradient)
        return flux - process.diffusion * self.weight[..., None] * spreading

    def rotation(self, h: Jet, u: Array, induced: Field | None = None) -> Array:
        """ω. With a mobility that is a matrix, `h` must have its Hessian."""
        terms = [term.of(h) for term in self.rotation_terms]
        if induced:
            terms[0] += replace(self, inputs=[Push(induced)]).rotation_terms[1].of(h)
        return self.weight * _weighted_sum(np.append(1.0, u), terms)

    def require_finite_drifts(self) -> None:
        for each, drift in zip(self.inputs, self.drifts, strict=True):
            require_finite(drift, self.points, each.key, "its gradient")

    def require_finite_rotation(self) -> None:
        undriven, *driven = self.rotation_terms
        key = self.norm.stationary.process.key
        parts = [
            (undriven.vector, key, "its gradient"),
            (undriven.scalar, key, "the curl of its drift"),
            *((t.scalar, i.key, "its Laplacian") for i, t in zip(self.inputs, driven, strict=True)),
        ]
        for rotation, key, what in parts:
            for values in components(rotation, self.points.shape[-1]):
                require_finite(values, self.points, key, what)

    @np.errstate(invalid="ignore", over="ignore")
    def _undriven_rotation(self, share: Array, log_slope: Array) -> RotationTerm:
        """By b0 = v + D μ ℓ, where ℓ = ∇log ρs and ∇w = ρs ℓ. `share` is ρs/w."""
        process, points = self.norm.stationary.process, self.points
        mobility, downhill = process.mobility, process.diffusion * log_slope
        vector, matrix = perp(downhill), None
        scalar = at_rest = no_rotation(points)
        if not mobility.is_unit:
            of_slope, of_bend = (-process.diffusion * f for f in mobility.curl_factors(points))
            vector = of_slope + share[..., None] * mobility.times(points, vector)
            matrix = (of_bend + of_bend.mT) / 2 if mobility.is_matrix else None
        if not mobility.is_unit and self.norm.floor:
            vector += (1 - share)[..., None] * perp(mobility.times(points, downhill))
            curls = [mobility.curl_of_gradient(points, part) for part in process.landscape]
            scalar = (share - 1) * np.sum(curls, axis=0)
        if not process.is_reversible:
            velocity, vorticity = process.current_velocity(points), process.vorticity(points)
            vector, at_rest = (
                vector + perp(velocity),
                share * (cross(log_slope, velocity) + vorticity),
            )
            scalar = scalar + at_rest + (1 - share) * vorticity
        return RotationTerm(vector, scalar, at_rest, matrix)


def _weighted_sum(factors: Array, terms: Sequence[Array]) -> Array:
    """A term whose factor is 0 counts for nothing, even where it is singular."""
    products = (factor * term for factor, term in zip(factors, terms, strict=True) if factor)
    return sum(products, np.zeros_like(terms[0]))
