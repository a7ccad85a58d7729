"""Stream functions φ that are constant on every wall, built from the drift's vorticity.

φ/ρs can be huge while the drift is mild, as around a hole, so we never solve for φ or φ/ρs. Take
any s with Δs = f, and remove from its flow what would pile density up or cross a wall:

    g = ∇s + ∇⊥χ,      ∫ ρs g⊥·∇v = 0 for all v.

Then ρs g = ∇φ for a φ that is constant on each wall, ∇·g = f, and Δφ/ρs = f + g·∇ρs/ρs.
The drift is b = −g⊥.
"""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.design.space import DesignSpace
from fecirc.findings import Findings, note
from fecirc.geometry import MeshField
from fecirc.problem import DIMENSION, Stationary, Vortex, perp

# The drift is unbounded at a re-entrant corner, so its peak leaves out this share of the area.
_CORNER_SHARE = 1e-3
_FADING_HEIGHTS = (11.0, 24.0)


@dataclass(frozen=True, eq=False)
class DesignedCirculation:
    """A `fecirc.problem.Circulation` made of the finite-element fields s, χ, f and φ.

    If it `fades`, the drift dies out in the far tails, where a floored norm would see its layers
    along the walls. That disturbs ρs by less than 10⁻⁶.
    """

    source: MeshField
    correction: MeshField
    vorticity: MeshField
    phi: MeshField
    fades: bool = False
    is_designed = True
    may_kink = False

    @property
    def key(self) -> str:
        return self.phi.key

    def shape(self, stationary: Stationary, points: Array) -> Array:
        return self.phi(points)

    def drift(self, stationary: Stationary, points: Array) -> Array:
        flow = self._flow(points)
        return flow * self._fading(stationary, points)[0][..., None] if self.fades else flow

    def rotation(self, stationary: Stationary, points: Array) -> Array:
        share, slope = self._fading(stationary, points) if self.fades else (1.0, 0.0)
        uphill = dot(perp(self._flow(points)), stationary.log_slope(points))
        return share * self.vorticity(points) + (share - slope) * uphill

    def _flow(self, points: Array) -> Array:
        return self.correction.gradient(points) - perp(self.source.gradient(points))

    def _fading(self, stationary: Stationary, points: Array) -> tuple[Array, Array]:
        """A smooth step from 1 to 0, and its derivative by the height."""
        low, high = _FADING_HEIGHTS
        s = np.clip((stationary.height(points) - low) / (high - low), 0, 1)
        return 1 - s**3 * (10 - 15 * s + 6 * s**2), -30 * (s * (1 - s)) ** 2 / (high - low)


@dataclass(frozen=True)
class VortexReport:
    """The vortex that was designed."""

    sense: str
    strength: float
    peak_drift: float

    @property
    def findings(self) -> Findings:
        sense, strength, peak_drift = self.sense, self.strength, self.peak_drift
        return (note("designed_vortex", sense=sense, strength=strength, peak_drift=peak_drift),)


class CirculationBuilder:
    """The linear map from s to g, and what follows from it."""

    def __init__(self, space: DesignSpace) -> None:
        self.space = space
        self._solve = space.neumann_solver(space.rho_s)
        self.log_slope = space.operator.stationary.log_slope(space.points)

    def correction(self, vectors: Array) -> Array:
        """The χ that makes vectors + ∇⊥χ an admissible g."""
        space = self.space
        return self._solve(space.against_gradients(space.measure[:, None] * perp(vectors)))

    def admissible(self, vectors: Array) -> Array:
        """The projection onto admissible g, which is orthogonal in L²(ρs)."""
        return vectors + perp(self.space.gradient(self.correction(vectors)))

    def rotation(self, vorticity: Array, g: Array) -> Array:
        """Δφ/ρs."""
        return self.space.sample @ vorticity + dot(g, self.log_slope)

    def peak_drift(self, g: Array) -> float:
        """The largest |g|, but for corners."""
        share, areas = 1 - _CORNER_SHARE, self.space.dx
        return float(np.quantile(length(g), share, weights=areas, method="inverted_cdf"))

    def circulation(self, source: Array, vorticity: Array, key: str) -> DesignedCirculation:
        """From the unknowns of s and f."""
        space = self.space
        slope = space.gradient(source)
        flux = space.measure[:, None] * self.admissible(slope)
        phi = space.neumann_solver(np.ones_like(space.rho_s))(space.against_gradients(flux))
        phi -= np.median(phi[space.walls[0]])
        parts = (source, self.correction(slope), vorticity, phi)
        s, chi, f, stream = (space.field(dofs, key) for dofs in parts)
        return DesignedCirculation(s, chi, f, stream)


def design_vortex(
    space: DesignSpace, wish: Vortex, slow_rate: float
) -> tuple[DesignedCirculation, VortexReport]:
    """The flow closest to a rigid rotation.

    By default it turns about as fast as diffusion crosses it: 2D/⟨|g|²⟩ at unit strength, which is
    the spring constant of a round harmonic well. A narrow well or channel makes that very fast,
    so it turns no faster than `slow_rate`.
    """
    builder = CirculationBuilder(space)
    offsets = space.dof_points - space.operator.centre_and_spread[0]
    clockwise = -dot(offsets, offsets) / 2
    g = builder.admissible(space.gradient(clockwise))
    natural = min(2 * space.process.diffusion / space.mean_square(g), slow_rate)
    strength = wish.strength or float(f"{natural:.3g}")
    signed = strength if wish.sense == "clockwise" else -strength
    vorticity = np.full(len(offsets), -DIMENSION * signed)
    circulation = builder.circulation(signed * clockwise, vorticity, "control.phi")
    return circulation, VortexReport(wish.sense, strength, builder.peak_drift(strength * g))
