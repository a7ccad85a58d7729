"""The stochastic equation, in Itô's sense, and one step of it:

dX = b dt + √(2Dμ) dB,        b = μ (f − ∇V − ∇W∗ρ) + D ∇·μ + Σ u (the drift of each input)
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array, length
from fecirc.geometry import WholeMesh
from fecirc.geometry.cores import HardCores
from fecirc.geometry.patches import Patches
from fecirc.geometry.sampling import Samples
from fecirc.particles.arena import Arena
from fecirc.particles.diffusivity import Diffusivity
from fecirc.particles.drift import Drift
from fecirc.particles.drift_table import DriftTable
from fecirc.particles.integration import cell_rule
from fecirc.particles.noise import normals
from fecirc.problem import Input, Problem, Stationary, determinant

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
    scheme: str
    drifts: Array  # b Δt
    kicks: Array
    ahead: Array | None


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

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is the paper's kind of process: plane, μ = 1, no force, walls all round."""
        process, is_walled_plane = self.physics.process, tuple(self.mesh.periods) == (0, 0)
        is_free = process.is_reversible and not process.interaction
        return process.mobility.is_unit and is_free and is_walled_plane

    def refines_at_wall(self, scheme: str) -> bool:
        """Whether the rebound and its torque get their finer forms.

        Euler's scheme on the paper's kind of process is the paper's recipe, with released results.
        """
        return scheme != "euler" or not self.is_plain

    @cached_property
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

    @cached_property
    def drift(self) -> Drift:
        def tabulate(inputs: list[Input]) -> DriftTable:
            return DriftTable.of(inputs, stationary, arena, mesh)

        stationary, arena, mesh = self.stationary, self.arena, self.mesh
        return Drift(self.physics.process, self.physics.inputs, stationary, tabulate)

    def noise(self, random: np.random.Generator, count: int, duration: float) -> Array:
        """√(2D) ΔW."""
        return normals(random, self.dimension, count, math.sqrt(2 * self.diffusion * duration))

    def begin(
        self,
        points: Array,
        drifts: Array,
        duration: float,
        scheme: str,
        random: np.random.Generator,
    ) -> Begun:
        """The first half of a step, from b Δt at the points.

        A step is X + b Δt + kicks, reflected. Heun's scheme repeats it with b's mean at both ends.
        """
        noise = self.noise(random, points.shape[1], duration)
        drifts = self._tamed(points, drifts, duration)
        kicks = self.kicks(points, drifts, noise, duration, scheme, random)
        # Where μ varies, the first move takes Euler's kicks or these, to the same order.
        ahead = self.arena.wrap(self._move(points, drifts + kicks)[0]) if scheme == "heun" else None
        return Begun(points, duration, scheme, drifts, kicks, ahead)

    def finish(self, begun: Begun, drifts_ahead: Array | None) -> Step:
        """The second half, from b Δt `ahead`, whose array it takes over."""
        points, duration, scheme, first, kicks, ahead = begun
        drifts = first
        if ahead is not None and drifts_ahead is not None:
            drifts = self._tamed(ahead, drifts_ahead, duration)
            drifts += first
            drifts *= 0.5
        ends, undone = self._move(points, kicks, drifts, self.stride(duration, scheme))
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

    def stride(self, duration: float, scheme: str) -> float:
        """√(2D Δt), for the wall's rebound, or 0 for the simpler one."""
        return math.sqrt(2 * self.diffusion * duration) if self.refines_at_wall(scheme) else 0.0

    def admits(self, points: Array) -> Array:
        """Whether each point is in Ω, and outside the hard cores."""
        inside = self.arena.contains(points)
        return inside & ~self._cores.contains(points.T) if self._cores else inside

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
        self, points: Array, kicks: Array, drifts: Array | None = None, stride: float = 0.0
    ) -> tuple[Array, int]:
        """A particle that would land in a hard core stays where it is."""
        ends, undone = self.arena.move(points, kicks, drifts, stride)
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
