"""The stochastic equation, in Itô's sense, and one step of it:

dX = b dt + √(2Dμ) dB,        b = μ (f − ∇V − ∇W∗ρ) + D ∇·μ + Σ u (the drift of each input)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, PointFunction, length, show_point
from fecirc.errors import ComputationError
from fecirc.geometry import WholeMesh
from fecirc.geometry.cores import HardCores
from fecirc.geometry.patches import Patches
from fecirc.geometry.sampling import Samples
from fecirc.particles.arena import Arena
from fecirc.particles.diffusivity import Diffusivity
from fecirc.particles.drift_table import DriftTable, mesh_of
from fecirc.particles.integration import cell_rule
from fecirc.problem import Problem, Process, Push, Stationary, determinant

_MEAN_DEGREE, _LEAST_MEAN_DEGREE = 12, 4

# The farthest that noise commonly carries a particle, in standard deviations.
_STRIDE = 2.0


class Step(NamedTuple):
    """The particles after a step, and their way there."""

    points: Array
    ends: Array  # the same places, not wrapped across seams
    undone: int  # moves that bounced too often
    drifts: tuple[Array, Array]  # b Δt at the start, and as the scheme took it


class Begun(NamedTuple):
    """A step that waits for the drift `ahead`, if its scheme is Heun's."""

    points: Array
    duration: float
    drifts: Array  # b Δt
    kicks: Array
    ahead: Array | None


@dataclass(frozen=True, kw_only=True)
class _Sloped(Stationary):
    """ρs for one set of points, at which the force has already given ∇ρs/ρs."""

    slope: Array

    def log_slope(self, points: Array) -> Array:
        return self.slope


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The SDE of the problem `physics` on all of Ω, `mesh`. Points are rows (axes, n).

    `normalised` is the ρs that fields see. Without it, ρs is normalised on the mesh.
    """

    mesh: WholeMesh
    physics: Problem
    normalised: Stationary | None = None

    @cached_property
    def arena(self) -> Arena:
        return Arena(self.mesh, self.diffusivity)

    @cached_property
    def diffusivity(self) -> Diffusivity:
        return Diffusivity.of(self.physics.process.mobility, *self._at_rest())

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's kind of process: plane, μ = 1, no force, walls all round."""
        process, is_walled_plane = self.physics.process, tuple(self.mesh.periods) == (0, 0)
        is_free = process.is_reversible and not process.interaction
        return process.mobility.is_unit and is_free and is_walled_plane

    @property
    def refines_at_wall(self) -> bool:
        """Whether the rebound and its torque get their finer forms. The plane keeps its results."""
        return self.dimension != 2

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @cached_property
    def stationary(self) -> Stationary:
        return self.normalised or Samples.of(self.mesh, self.physics.process).stationary

    @cached_property
    def centre(self) -> Array:
        """The mean of ρs."""
        points, masses = self._at_rest()
        return masses @ points / masses.sum()

    @property
    def diffusion(self) -> float:
        return self.physics.process.diffusion

    def drift(self, points: Array, inputs: Array, pull: PointFunction | None = None) -> Array:
        """b, under one value of each input, or a row of them with one for each point.

        `pull` gives −∇W∗ρ. Without it, ρ is ρs.
        """
        at, diffusivity = points.T, self.diffusivity
        process = self._alone if pull else self.physics.process
        force = np.ascontiguousarray(process.total_force(at).T)
        at_rest = self.stationary
        if pull:
            force += pull(points)
        elif process.is_reversible:
            at_rest = _Sloped(**vars(at_rest), slope=force.T / self.diffusion)
        with np.errstate(invalid="ignore", over="ignore"):
            drift = diffusivity.times(points, force)
            if diffusivity.varies:
                drift += self.diffusion * diffusivity.divergence(points)
            if np.ndim(inputs) == 1:
                self._steer(drift, points, inputs, at_rest)
            else:
                for unit, row in zip(np.eye(len(inputs)), inputs, strict=True):
                    drift += row * self._steer(np.zeros_like(drift), points, unit, at_rest)
        if not -1e100 < drift.min() <= drift.max() < 1e100:
            place = at[~(np.abs(drift).max(axis=0) < 1e99)][0]
            raise ComputationError(
                f"particles: the drift is not finite at {show_point(place)}, which a particle "
                "reached. Smooth the potential and the shapes there, and let phi decay like rho_s."
            )
        return drift

    def noise(self, random: np.random.Generator, count: int, duration: float) -> Array:
        """√(2D) ΔW, by Box and Muller's method.

        Single precision makes it several times as fast as numpy's normal numbers, and still reaches
        6.6 standard deviations.
        """
        size = self.dimension * count
        bits = random.bit_generator.random_raw((size + 1) // 2).view(np.uint32).reshape(2, -1)
        radius, angle = pair = bits.astype(np.float32)
        radius += 1
        radius *= 2.0**-32
        angle *= 2 * np.pi * 2.0**-32
        radius = np.sqrt(-np.log(radius))
        np.cos(angle, out=pair[0])
        np.sin(angle, out=pair[1])
        pair *= radius
        normals = pair.ravel()[:size].reshape(self.dimension, count)
        return np.multiply(normals, np.sqrt(4 * self.diffusion * duration), dtype=float)

    def step(
        self,
        points: Array,
        inputs: Array,
        duration: float,
        scheme: str,
        random: np.random.Generator,
    ) -> Step:
        """X + b Δt + kicks, reflected. Heun's scheme does it again with b's mean at both ends."""
        begun = self.begin(points, self.drift(points, inputs), duration, scheme, random)
        return self.finish(begun, None if begun.ahead is None else self.drift(begun.ahead, inputs))

    def begin(
        self, points: Array, drift: Array, duration: float, scheme: str, random: np.random.Generator
    ) -> Begun:
        """The first half of a `step`, from b at the points."""
        noise = self.noise(random, points.shape[1], duration)
        drifts = self._tamed(points, duration * drift, duration)
        kicks = self.kicks(points, drifts, noise, duration, scheme, random)
        # Where μ varies, the first move takes Euler's kicks or these, to the same order.
        ahead = self.arena.wrap(self._move(points, drifts + kicks)[0]) if scheme == "heun" else None
        return Begun(points, duration, drifts, kicks, ahead)

    def finish(self, begun: Begun, drift_ahead: Array | None) -> Step:
        points, duration, first, kicks, ahead = begun
        drifts = first
        if ahead is not None and drift_ahead is not None:
            drifts = first + self._tamed(ahead, duration * drift_ahead, duration)
            drifts *= 0.5
        ends, undone = self._move(points, drifts + kicks, drifts, self.stride(duration))
        return Step(self.arena.wrap(ends), ends, undone, (first, drifts))

    def kicks(
        self,
        points: Array,
        drifts: Array,
        noise: Array,
        duration: float,
        scheme: str,
        random: np.random.Generator,
    ) -> Array:
        """What the `noise` adds to the moves `drifts`. Its mean is 0, as Itô's equation asks."""
        if scheme == "euler" or not self.diffusivity.varies:
            return self.diffusivity.kicks(points, noise)
        size = np.sqrt(2 * self.diffusion * duration)
        coins = random.integers(2, size=noise.shape, dtype=np.int8) * (2 * size) - size

        def reach(moves: Array) -> Array:
            return self.arena.wrap(self.arena.move(points, moves)[0])

        return self.diffusivity.second_order_kicks(points, drifts, noise, coins, reach)

    def stride(self, duration: float) -> float:
        """√(2D Δt), for the wall's rebound, or 0 for the simpler one."""
        return float(np.sqrt(2 * self.diffusion * duration)) if self.refines_at_wall else 0.0

    def admits(self, points: Array) -> Array:
        """Whether each point is in Ω, and outside the hard cores."""
        inside = self.arena.contains(points)
        return inside & ~self._cores.contains(points.T) if self._cores else inside

    def _steer(self, drift: Array, points: Array, inputs: Array, at_rest: Stationary) -> Array:
        """Adds Σ u b to the drift."""
        self._add_inputs(drift, points, np.where(self._is_tabulated, 0, inputs), at_rest)
        if self._table and (tabulated := np.where(self._is_tabulated, inputs, 0)).any():
            read = self._table(points, tabulated[self._is_tabulated])
            if len(rough := np.isnan(read.sum(axis=0)).nonzero()[0]):
                exact = np.zeros((len(points), len(rough)))
                read[:, rough] = self._add_inputs(
                    exact, points[:, rough], tabulated, self.stationary
                )
            drift += read
        return drift

    def _add_inputs(self, drift: Array, points: Array, inputs: Array, at_rest: Stationary) -> Array:
        for each, u in zip(self.physics.inputs, inputs, strict=True):
            if u:
                drift += u * each.drift(at_rest, points.T).T
        return drift

    @cached_property
    def _is_tabulated(self) -> Array:
        """A circulation reads ρs, which is slow with the splines of a mean field."""
        is_slow = self.physics.process.mean_field is not None
        return np.array(
            [
                mesh_of(each) is not None or (is_slow and not isinstance(each, Push))
                for each in self.physics.inputs
            ]
        )

    @cached_property
    def _alone(self) -> Process:
        return replace(self.physics.process, interaction=None, mean_field=None)

    @cached_property
    def _table(self) -> DriftTable | None:
        inputs = list(compress(self.physics.inputs, self._is_tabulated))
        return DriftTable.of(inputs, self.stationary, self.arena, self.mesh) if inputs else None

    def _at_rest(self) -> tuple[Array, Array]:
        """Points (n, axes) all over Ω, and the mass of ρs that each stands for."""
        reference, rule = cell_rule(self.mesh, _MEAN_DEGREE, _LEAST_MEAN_DEGREE)
        points = self.mesh.map(reference)
        volumes = rule * determinant(self.mesh.jacobians(reference))
        masses = volumes * self.stationary.density(points)
        return points.reshape(-1, self.dimension), masses.ravel()

    @cached_property
    def _cores(self) -> HardCores | None:
        cells = Patches.of_cells(self.mesh).boxes()
        is_bounded = np.isfinite(self.stationary.height_bounds(cells).high).all()
        return None if is_bounded else HardCores.of(Samples.of(self.mesh, self.physics.process))

    def _move(
        self, points: Array, moves: Array, drifts: Array | None = None, stride: float = 0.0
    ) -> tuple[Array, int]:
        """A particle that would land in a hard core stays where it is."""
        ends, undone = self.arena.move(points, moves, drifts, stride)
        return np.where(self._cores.contains(ends.T), points, ends) if self._cores else ends, undone

    def _tamed(self, points: Array, drifts: Array, duration: float) -> Array:
        """Beside a pole of V, b Δt would fling a particle across Ω.

        So −∇V carries it no farther than the noise does, or than V's tangent needs to reach min V.
        """
        if self._cores:
            stride = _STRIDE * np.sqrt(2 * self.diffusion * duration)
            fast = length(self.arena.rounded(drifts).T) > stride
            at = points.T[fast]
            speeds = length(self.arena.rounded(self.physics.process.drift(at).T).T)
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = np.fmax(stride, self.diffusion * self.stationary.height(at) / speeds)
                drifts[:, fast] *= np.fmin(reach / (speeds * duration), 1)
        return drifts
