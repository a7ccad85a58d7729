"""The density, the flux and the rotation of a state h, at any points."""

from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, dot, perp
from fecirc.case.physics import Equilibrium, Physics
from fecirc.fem.actuation import rotation_terms
from fecirc.geometry.mesh_field import Jet


class Flow(NamedTuple):
    """ρ, J and ω."""

    density: Array
    flux: Array
    rotation: Array


class FlowProbe:
    """Holds the case's functions at fixed points (..., 2), to read many states there."""

    def __init__(self, physics: Physics, equilibrium: Equilibrium, points: Array) -> None:
        potential, stream = physics.potential, physics.circulation
        self.rho_s = equilibrium.density(points)
        self._diffusion = potential.diffusion
        slopes = [alpha.gradient(points) for alpha in physics.alphas]
        g, target = stream.slope(points, self.rho_s), stream.rotation(points, self.rho_s)
        self.target = self.rho_s * target
        self._drifts = np.array([*slopes, perp(g)])
        self._terms = rotation_terms(potential.gradient(points), self._diffusion, slopes, g, target)

    def __call__(self, h: Jet, inputs: Array) -> Flow:
        """J = −ρs (D ∇h + h (Σ u1 ∇α + u2 g⊥)), and ω as in `actuation`."""
        drift = np.tensordot(inputs, self._drifts, axes=1)
        flux = -(self._diffusion * h.gradient + h.value[..., None] * drift)
        rotation = sum(
            factor * (dot(term.vector, h.gradient) + term.scalar * h.value)
            for factor, term in zip((1.0, *inputs), self._terms, strict=True)
        )
        return Flow(self.rho_s * h.value, self.rho_s[..., None] * flux, self.rho_s * rotation)
