"""Circulations that keep ρs stationary and cross no wall, built from their drift.

φ/ρs can be huge while the drift is mild, as around a hole, so we never solve for φ or φ/ρs. Take
any flow b0, and remove from it what would pile density up or cross a wall:

    b = b0 + G∇χ,      ∫ ρs b·∇v = 0 for all v.

Then ρs b = −curl φ for some φ, whatever holes Ω has, and curl(ρs b)/ρs = curl b + ∇ρs/ρs × b. The
metric G is 1 unless the mesh is stretched.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import pinvh

from fecirc.arrays import Array, length
from fecirc.design.space import DesignSpace
from fecirc.geometry import MeshField
from fecirc.problem import Stationary, components, cross, curl, from_components, perp

# The drift is unbounded at a re-entrant corner, so its peak leaves out this share of Ω.
_CORNER_SHARE = 1e-3
_FADING_HEIGHTS = (11.0, 24.0)
_NEXT_TO_NOTHING = 1e-7


class RawFlow(NamedTuple):
    """b0 = (∇s + x·bend)·turn + uniform, by the unknowns of s and of curl b0.

    `turn` is antisymmetric. A quadratic part of s is held apart, as curved cells would distort it.
    """

    source: Array
    vorticity: Array
    turn: Array
    uniform: Array
    bend: Array

    def on(self, space: DesignSpace) -> Array:
        return (space.gradient(self.source) + space.points @ self.bend) @ self.turn + self.uniform


def turn_about(axis: Array) -> Array:
    """The matrix that maps a row ∇s to −curl(s axis). In the plane the axis is the number 1."""
    count = 3 if np.ndim(axis) else 2
    return -np.tensordot(np.ravel(axis), components(perp(np.eye(count)), count), axes=1)


@dataclass(frozen=True, eq=False)
class DesignedCirculation:
    """A `fecirc.problem.Circulation` made of the finite-element fields s, χ and curl b.

    If it `fades`, the drift dies out in the far tails, where a floored norm would see its layers
    along the walls. That disturbs ρs by less than 10⁻⁶. Nothing but a figure needs φ, so it is
    found only in the plane, where it is unique.
    """

    source: MeshField
    correction: MeshField
    vorticity: tuple[MeshField, ...]
    phi: MeshField | None
    turn: Array
    uniform: Array
    bend: Array
    metric: Array
    fades: bool = False
    is_designed = True
    may_kink = False

    @property
    def key(self) -> str:
        return self.source.key

    @property
    def fields(self) -> tuple[MeshField, ...]:
        return (self.phi,) if self.phi else ()

    def shape(self, stationary: Stationary, points: Array) -> Array:
        return self.phi(points) if self.phi else np.zeros((0, *points.shape[:-1]))

    def drift(self, stationary: Stationary, points: Array) -> Array:
        flow = self._flow(points)
        return flow * self._fading(stationary, points)[0][..., None] if self.fades else flow

    def rotation(self, stationary: Stationary, points: Array) -> Array:
        share, slope = self._fading(stationary, points) if self.fades else (1.0, 0.0)
        vorticity = from_components(np.array([part(points) for part in self.vorticity]))
        along_levels = cross(stationary.log_slope(points), self._flow(points))
        return share * vorticity + (share - slope) * along_levels

    def _flow(self, points: Array) -> Array:
        raw = (self.source.gradient(points) + points @ self.bend) @ self.turn + self.uniform
        return raw + self.correction.gradient(points) @ self.metric

    def _fading(self, stationary: Stationary, points: Array) -> tuple[Array, Array]:
        """A smooth step from 1 to 0, and its derivative by the height."""
        low, high = _FADING_HEIGHTS
        s = np.clip((stationary.height(points) - low) / (high - low), 0, 1)
        return 1 - s**3 * (10 - 15 * s + 6 * s**2), -30 * (s * (1 - s)) ** 2 / (high - low)


class CirculationBuilder:
    """The linear map from b0 to b, and what follows from it."""

    def __init__(self, space: DesignSpace, metric: Array) -> None:
        self.space, self.metric = space, metric
        self._solve = space.neumann_solver(space.rho_s, metric)

    def correction(self, flow: Array) -> Array:
        """χ."""
        return -self._solve(self.space.against_gradients(self.space.measure[:, None] * flow))

    def admissible(self, flow: Array) -> Array:
        """b. With G = 1 this projection is orthogonal in L²(ρs)."""
        return flow + self.space.gradient(self.correction(flow)) @ self.metric

    def peak_drift(self, drift: Array) -> float:
        """The largest |b|, but for corners."""
        share, volumes = 1 - _CORNER_SHARE, self.space.dx
        return float(np.quantile(length(drift), share, weights=volumes, method="inverted_cdf"))

    def circulation(self, raw: RawFlow, key: str) -> DesignedCirculation:
        space, count, flow = self.space, self.space.dimension, raw.on(self.space)
        chi, vorticity = space.field(self.correction(flow), key), components(raw.vorticity, count)
        if not np.array_equal(self.metric, np.eye(count)):
            added = components(curl(self.metric @ chi.hessian(space.points)), count)
            vorticity = vorticity + [space.fit(part) for part in added]
        phi = None
        if count == 2:
            phi = self._stream_function(space.rho_s[:, None] * perp(self.admissible(flow)), key)
        curls = tuple(space.field(part, key) for part in vorticity)
        source = space.field(raw.source, key)
        return DesignedCirculation(
            source, chi, curls, phi, raw.turn, raw.uniform, raw.bend, self.metric
        )

    def _stream_function(self, slope: Array, key: str) -> MeshField:
        """The φ with this gradient. Across a seam it may jump."""
        space = self.space
        solve = space.potential_solver(np.ones_like(space.rho_s))
        phi, tilt = solve(slope), np.zeros(space.dimension)
        if axes := np.flatnonzero(space.mesh.periods).tolist():
            units = np.eye(space.dimension)[axes]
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
