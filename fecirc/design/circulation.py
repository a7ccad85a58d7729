"""Stream functions φ that are constant on every wall, built from the drift's vorticity.

φ/ρs can be huge while the drift is mild, as around a hole, so we never solve for φ or φ/ρs. Take
any s with Δs = f, and remove from its flow what would pile density up or cross a wall:

    g = ∇s + ∇⊥χ,      ∫ ρs g⊥·∇v = 0 for all v.

Then ρs g = ∇φ for a φ that is constant on each wall, ∇·g = f, and Δφ/ρs = f + g·∇ρs/ρs.
The drift is b = −g⊥. On a stretched mesh (G∇χ)⊥ stands for ∇⊥χ, with the space's metric G. An s
that rises across a seam drives a net current.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinvh

from fecirc.arrays import Array, dot, length
from fecirc.design.space import DesignSpace
from fecirc.geometry import MeshField
from fecirc.problem import DIMENSION, Stationary, curl, perp

# The drift is unbounded at a re-entrant corner, so its peak leaves out this share of the area.
_CORNER_SHARE = 1e-3
_FADING_HEIGHTS = (11.0, 24.0)
_NEXT_TO_NOTHING = 1e-7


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
    metric: Array
    fades: bool = False
    is_designed = True
    may_kink = False

    @property
    def key(self) -> str:
        return self.phi.key

    @property
    def fields(self) -> tuple[MeshField, ...]:
        return (self.phi,)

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
        return self.correction.gradient(points) @ self.metric - perp(self.source.gradient(points))

    def _fading(self, stationary: Stationary, points: Array) -> tuple[Array, Array]:
        """A smooth step from 1 to 0, and its derivative by the height."""
        low, high = _FADING_HEIGHTS
        s = np.clip((stationary.height(points) - low) / (high - low), 0, 1)
        return 1 - s**3 * (10 - 15 * s + 6 * s**2), -30 * (s * (1 - s)) ** 2 / (high - low)


class CirculationBuilder:
    """The linear map from s to g, and what follows from it."""

    def __init__(self, space: DesignSpace, metric: Array) -> None:
        self.space, self.metric = space, metric
        self._solve = space.neumann_solver(space.rho_s, metric)
        self.log_slope = space.operator.stationary.log_slope(space.points)

    def correction(self, vectors: Array) -> Array:
        """The χ that makes vectors + ∇⊥χ an admissible g."""
        space = self.space
        return self._solve(space.against_gradients(space.measure[:, None] * perp(vectors)))

    def admissible(self, vectors: Array) -> Array:
        """The projection onto admissible g, which is orthogonal in L²(ρs)."""
        return vectors + perp(self.space.gradient(self.correction(vectors)) @ self.metric)

    def rotation(self, vorticity: Array, g: Array) -> Array:
        """Δφ/ρs."""
        return self.space.sample @ vorticity + dot(g, self.log_slope)

    def peak_drift(self, g: Array) -> float:
        """The largest |g|, but for corners."""
        share, areas = 1 - _CORNER_SHARE, self.space.dx
        return float(np.quantile(length(g), share, weights=areas, method="inverted_cdf"))

    def circulation(
        self, source: Array, vorticity: Array, key: str, tilt: Array | None = None
    ) -> DesignedCirculation:
        """From the unknowns of s and of Δs. s also rises as tilt·x."""
        space = self.space
        slope = space.gradient(source) + (0 if tilt is None else tilt)
        chi = space.field(self.correction(slope), key)
        if not np.array_equal(self.metric, np.eye(DIMENSION)):
            vorticity = vorticity + space.fit(curl(self.metric @ chi.hessian(space.points)))
        s, f = space.field(source, key, tilt), space.field(vorticity, key)
        phi = self._stream_function(space.rho_s[:, None] * self.admissible(slope), key)
        return DesignedCirculation(s, chi, f, phi, self.metric)

    def _stream_function(self, slope: Array, key: str) -> MeshField:
        """The φ with this gradient. Across a seam it may jump."""
        space = self.space
        solve = space.potential_solver(np.ones_like(space.rho_s))
        phi, tilt = solve(slope), np.zeros(DIMENSION)
        if axes := np.flatnonzero(space.mesh.periods).tolist():
            units = np.eye(DIMENSION)[axes]
            bends = np.array([solve(np.broadcast_to(unit, slope.shape)) for unit in units])
            rises = units[:, None] - [space.gradient(bend) for bend in bends]
            weighted = rises @ space.metric * space.dx[:, None] / space.dx.sum()
            overlaps = np.tensordot(weighted, rises, ((1, 2), (1, 2)))
            tilt[axes] = least_norm(
                overlaps, np.tensordot(weighted, slope), np.diag(space.metric)[axes]
            )
            phi -= tilt[axes] @ bends
        level = (phi + space.dof_points @ tilt)[space.walls[0] if space.walls else slice(None)]
        return space.field(phi - np.median(level), key, tilt)


def least_norm(matrix: Array, right: Array, scales: Array) -> Array:
    """Solves a symmetric system, but not along what is next to nothing against its `scales`."""
    root = np.sqrt(scales)
    return pinvh(matrix / np.outer(root, root), atol=_NEXT_TO_NOTHING) @ (right / root) / root
