"""dX = b dt + √(2D) dW with the drift b = −∇V + Σ u (the drift of each input), and one step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fecirc.arrays import Array, length, show_point
from fecirc.errors import ComputationError
from fecirc.geometry import WholeMesh
from fecirc.geometry.cores import HardCores
from fecirc.geometry.patches import Patches
from fecirc.geometry.sampling import Samples
from fecirc.geometry.simplex import gauss_rule
from fecirc.particles.wall import Wall
from fecirc.problem import Problem, Stationary, determinant

_MEAN_DEGREE = 12

# The farthest that noise commonly carries a particle, in standard deviations.
_STRIDE = 2.0


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The SDE of the problem `physics` on all of Ω, `mesh`. Points are rows (axes, n).

    `normalised` is the ρs that fields see. Without it, ρs is normalised on the mesh.
    """

    mesh: WholeMesh
    physics: Problem
    normalised: Stationary | None = None

    @cached_property
    def wall(self) -> Wall:
        return Wall(self.mesh)

    @cached_property
    def stationary(self) -> Stationary:
        return self.normalised or Samples.of(self.mesh, self.physics.process).stationary

    @cached_property
    def centre(self) -> Array:
        """The mean of ρs."""
        reference, rule = gauss_rule(_MEAN_DEGREE)
        points = self.mesh.map(reference)
        masses = (
            rule * determinant(self.mesh.jacobians(reference)) * self.stationary.density(points)
        )
        return np.tensordot(masses, points) / masses.sum()

    @property
    def diffusion(self) -> float:
        return self.physics.process.diffusion

    def drift(self, points: Array, inputs: Array) -> Array:
        """b, under one value of each input."""
        at = points.T
        drift = np.ascontiguousarray(self.physics.process.drift(at).T)
        with np.errstate(invalid="ignore", over="ignore"):
            for each, u in zip(self.physics.inputs, inputs, strict=True):
                if u:
                    drift += u * each.drift(self.stationary, at).T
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
        bits = random.bit_generator.random_raw(count).view(np.uint32).reshape(2, count)
        radius, angle = pair = bits.astype(np.float32)
        radius += 1
        radius *= 2.0**-32
        angle *= 2 * np.pi * 2.0**-32
        radius = np.sqrt(-np.log(radius))
        np.cos(angle, out=pair[0])
        np.sin(angle, out=pair[1])
        pair *= radius
        return np.multiply(pair, np.sqrt(4 * self.diffusion * duration), dtype=float)

    def step(
        self,
        points: Array,
        inputs: Array,
        duration: float,
        scheme: str,
        noise: Array,
        drift: Array | None = None,
    ) -> tuple[Array, int]:
        """X + b Δt + noise, reflected. Heun's scheme does it again with b's mean at both ends.

        `drift` is b at the points, if it is at hand. Returns what `Wall.move` does.
        """
        drift = self.drift(points, inputs) if drift is None else drift
        drifts = self._tamed(points, duration * drift, duration)
        if scheme == "heun":
            ahead, _ = self._move(points, drifts + noise)
            drifts += self._tamed(ahead, duration * self.drift(ahead, inputs), duration)
            drifts *= 0.5
        return self._move(points, drifts + noise, drifts)

    def admits(self, points: Array) -> Array:
        """Whether each point is in Ω, and outside the hard cores."""
        inside = self.wall.contains(points)
        return inside & ~self._cores.contains(points.T) if self._cores else inside

    @cached_property
    def _cores(self) -> HardCores | None:
        cells = Patches.of_cells(self.mesh).boxes()
        is_bounded = np.isfinite(self.stationary.height_bounds(cells).high).all()
        return None if is_bounded else HardCores.of(Samples.of(self.mesh, self.physics.process))

    def _move(self, points: Array, moves: Array, drifts: Array | None = None) -> tuple[Array, int]:
        """A particle that would land in a hard core stays where it is."""
        ends, undone = self.wall.move(points, moves, drifts)
        return np.where(self._cores.contains(ends.T), points, ends) if self._cores else ends, undone

    def _tamed(self, points: Array, drifts: Array, duration: float) -> Array:
        """Beside a pole of V, b Δt would fling a particle across Ω.

        So −∇V carries it no farther than the noise does, or than V's tangent needs to reach min V.
        """
        if self._cores:
            stride = _STRIDE * np.sqrt(2 * self.diffusion * duration)
            fast = length(drifts.T) > stride
            at = points.T[fast]
            speeds = length(self.physics.process.drift(at))
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = np.fmax(stride, self.diffusion * self.stationary.height(at) / speeds)
                drifts[:, fast] *= np.fmin(reach / (speeds * duration), 1)
        return drifts
