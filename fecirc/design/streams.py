"""Stream functions φ that are constant on every wall, built from the drift's vorticity.

φ/ρs can be huge while the drift is mild, as around a hole, so we never solve for φ or φ/ρs. Take
any s with Δs = f, and remove from its flow what would pile density up or cross a wall:

    g = ∇s + ∇⊥χ,      ∫ ρs g⊥·∇w = 0 for all w.

Then ρs g = ∇φ for a φ that is constant on each wall, ∇·g = f, and Δφ/ρs = f − g·∇V/D.
"""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot, length, perp
from fecirc.case.physics import Potential
from fecirc.design.workbench import Workbench
from fecirc.geometry.mesh_field import MeshField

# The drift is unbounded at a re-entrant corner, so its peak leaves out this share of the area.
_CORNER_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class StreamFields:
    """s, χ, f and φ."""

    source: MeshField
    correction: MeshField
    vorticity: MeshField
    phi: MeshField


@dataclass(frozen=True, eq=False)
class DesignedStream:
    """A Stream made of finite-element fields."""

    fields: StreamFields
    potential: Potential

    @property
    def key(self) -> str:
        return self.fields.phi.key

    def value(self, points: Array, rho_s: Array) -> Array:
        return self.fields.phi(points)

    def slope(self, points: Array, rho_s: Array) -> Array:
        return self.fields.source.gradient(points) + perp(self.fields.correction.gradient(points))

    def rotation(self, points: Array, rho_s: Array) -> Array:
        uphill = dot(self.slope(points, rho_s), self.potential.gradient(points))
        return self.fields.vorticity(points) - uphill / self.potential.diffusion


class StreamBuilder:
    """The linear map from s to g, and what follows from it."""

    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self._solve = bench.neumann_solver(bench.rho_s)
        self.energy_slope = bench.potential.gradient(bench.points) / bench.potential.diffusion

    def correction(self, vectors: Array) -> Array:
        """The χ that makes vectors + ∇⊥χ an admissible g."""
        bench = self.bench
        return self._solve(bench.against_gradients(bench.measure[:, None] * perp(vectors)))

    def admissible(self, vectors: Array) -> Array:
        """The projection onto admissible g, which is orthogonal in L²(ρs)."""
        return vectors + perp(self.bench.gradient(self.correction(vectors)))

    def rotation(self, vorticity: Array, g: Array) -> Array:
        """Δφ/ρs."""
        return self.bench.sample @ vorticity - dot(g, self.energy_slope)

    def peak_drift(self, g: Array) -> float:
        share, areas = 1 - _CORNER_SHARE, self.bench.areas
        return float(np.quantile(length(g), share, weights=areas, method="inverted_cdf"))

    def fields(self, source: Array, vorticity: Array, key: str) -> StreamFields:
        bench = self.bench
        slope = bench.gradient(source)
        flux = bench.measure[:, None] * self.admissible(slope)
        phi = bench.neumann_solver(np.ones_like(bench.rho_s))(bench.against_gradients(flux))
        phi -= np.median(phi[bench.walls[0]])
        parts = (source, self.correction(slope), vorticity, phi)
        return StreamFields(*(bench.field(dofs, key) for dofs in parts))


def vortex(
    builder: StreamBuilder, sense: str, strength: float | None, slow_rate: float
) -> tuple[StreamFields, float]:
    """The flow closest to a rigid rotation at `strength` radians in unit time, and that strength.

    By default it turns about as fast as diffusion crosses it: 2D/⟨|g|²⟩ at unit strength, which is
    the spring constant of a round harmonic well. A narrow well or channel makes that very fast,
    so it turns no faster than `slow_rate`.
    """
    bench = builder.bench
    offsets = bench.dof_points - bench.operator.centre_and_spread[0]
    clockwise = -dot(offsets, offsets) / 2
    if strength is None:
        square_radius = bench.mean_square(builder.admissible(bench.gradient(clockwise)))
        strength = float(f"{min(2 * bench.potential.diffusion / square_radius, slow_rate):.3g}")
    signed = strength if sense == "clockwise" else -strength
    vorticity = np.full(len(offsets), -2 * signed)
    return builder.fields(signed * clockwise, vorticity, "control.phi"), strength
