"""The diffusion process without inputs:

    dX = (b0 + D ∇·μ) dt + √(2Dμ) dB,        b0 = μ (f − ∇V).

Its stationary density is ρs ∝ exp(−(V + Ψ)/D), and its stationary flux ρs v, with v = μ (f + ∇Ψ).
Without a force f both Ψ and v vanish. With one, `fecirc.fem.stationary` solves for Ψ.

With an interaction W, the mean field W∗ρs adds to V in all of this. What W∗(ρ − ρs) does is no part
of b0; see `fecirc.fem.pairs`.
"""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.convolution import MeanField
from fecirc.problem.fields import Field, not_finite
from fecirc.problem.mobility import Mobility


@dataclass(frozen=True)
class Process:
    """V = `potential` + `level`, D = `diffusion`, and Ψ = `correction`.

    The constant `level` moves nothing. It is kept apart, since it would only cost digits.
    """

    potential: Field
    diffusion: float
    level: float = 0.0
    mobility: Mobility = field(default_factory=Mobility)
    force: tuple[Field, ...] = ()  # one for each axis, or none
    correction: Field | None = None
    interaction: Field | None = None
    mean_field: MeanField | None = None

    @property
    def is_reversible(self) -> bool:
        """If so, nothing flows at rest, and the spectrum is real."""
        return not self.force

    @property
    def fields(self) -> tuple[Field, ...]:
        """Those that the user gave."""
        return (self.potential, *self.mobility.entries, *self.force)

    @property
    def key(self) -> str:
        """By which messages name what may be the fault of any of them."""
        return self.potential.key if len(self.fields) == 1 else "process"

    @property
    def landscape(self) -> tuple[Field, ...]:
        """V, and those of W∗ρs and Ψ that there are."""
        return (*self.potentials, self.correction) if self.correction else self.potentials

    @property
    def potentials(self) -> tuple[Field, ...]:
        """V, and W∗ρs if there is one."""
        return (self.potential, self.mean_field) if self.mean_field else (self.potential,)

    def frozen(self) -> Self:
        """The process of a single particle among others that stay at ρs."""
        return replace(self, interaction=None)

    def without_flux(self) -> Self:
        """The reversible process that has the same ρs: the symmetric part of this one."""
        return replace(self, force=())

    def applied_force(self, points: Array) -> Array:
        """f."""
        if not self.force:
            return np.zeros_like(points)
        return np.stack([part(points) for part in self.force], axis=-1)

    def total_force(self, points: Array) -> Array:
        """f − ∇V. In a process `without_flux`, −∇Ψ has taken the place of f."""
        parts = self.potentials if self.force else self.landscape
        slope = reduce(np.add, (part.gradient(points) for part in parts))
        return self.applied_force(points) - slope if self.force else -slope

    def current_velocity(self, points: Array) -> Array:
        """v."""
        excess = self.applied_force(points)
        if self.force and self.correction:
            excess += self.correction.gradient(points)
        return self.mobility.times(points, excess)

    def drift(self, points: Array) -> Array:
        """b0."""
        return self.mobility.times(points, self.total_force(points))

    def vorticity(self, points: Array) -> Array:
        """curl v, of a process that has a force and its Ψ."""
        assert self.correction
        jacobians = np.stack([part.gradient(points) for part in self.force], axis=-2)
        of_force = self.mobility.curl_of(points, self.applied_force(points), jacobians)
        return of_force + self.mobility.curl_of_gradient(points, self.correction)

    def energy(self, points: Array) -> Array:
        """(V + Ψ)/D, which is −log ρs up to a constant."""
        with np.errstate(over="ignore"):
            return reduce(np.add, (part(points) for part in self.landscape)) / self.diffusion

    def checked_energy(self, points: Array) -> Array:
        """`energy`, unless it is undefined or −∞. At +∞, in a hard core, ρs merely vanishes."""
        energies = self.energy(points)
        if not (is_sound := energies > -np.inf).all():
            raise not_finite(self.potential.key, "it", points[~is_sound][0])
        return energies
