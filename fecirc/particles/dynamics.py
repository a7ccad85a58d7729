"""dX = b dt + √(2D) dW with b = −(∇V + Σ u1 ∇α + u2 g⊥), and one step of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fecirc.arrays import Array, length, show_point
from fecirc.case.physics import Equilibrium, Physics
from fecirc.errors import ComputationError
from fecirc.geometry.sampling import Samples, lattice
from fecirc.geometry.triangulation import Triangulation
from fecirc.particles.wall import Wall


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The SDE of `physics` on all of Ω, `mesh`. Points are rows (2, n).

    `equilibrium` is the ρs that formulas see. Without it, ρs is normalised on the mesh.
    """

    mesh: Triangulation
    physics: Physics
    equilibrium: Equilibrium | None = None

    @cached_property
    def wall(self) -> Wall:
        return Wall(self.mesh)

    @cached_property
    def stationary(self) -> Equilibrium:
        return self.equilibrium or Samples.of(self.mesh, self.physics.potential).equilibrium

    @cached_property
    def _slope_needs_rho_s(self) -> bool:
        """ρs cancels from g in the usual φ = ρs ψ, which saves a quarter of the drift's cost."""
        points = self.mesh.map(lattice(3 if len(self.mesh) > 1000 else 12)[0])
        rho_s, stream = self.stationary.density(points), self.physics.circulation
        with np.errstate(all="ignore"):
            true, bare = stream.slope(points, rho_s), stream.slope(points, np.ones_like(rho_s))
            return not (length(true - bare) <= 1e-9 * length(true)).all()

    @property
    def diffusion(self) -> float:
        return self.physics.potential.diffusion

    def drift(self, points: Array, inputs: Array) -> Array:
        """b, for one input to each α and a last one to φ."""
        at = points.T
        drift = np.negative(self.physics.potential.gradient(at).T, order="C")
        with np.errstate(invalid="ignore", over="ignore"):
            for alpha, u1 in zip(self.physics.alphas, inputs[:-1], strict=True):
                if u1:
                    drift -= u1 * alpha.gradient(at).T
            if u2 := inputs[-1]:
                rho_s = self.stationary.density(at) if self._slope_needs_rho_s else np.ones(len(at))
                gx, gy = self.physics.circulation.slope(at, rho_s).T
                drift[0] -= u2 * gy
                drift[1] += u2 * gx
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
        self, points: Array, inputs: Array, duration: float, scheme: str, noise: Array
    ) -> tuple[Array, int]:
        """X + b Δt + noise, reflected. Heun's scheme does it again with b's mean at both ends.

        Returns what `Wall.move` does.
        """
        drifts = self.drift(points, inputs)
        drifts *= duration
        if scheme == "heun":
            ahead, _ = self.wall.move(points, drifts + noise)
            drifts += duration * self.drift(ahead, inputs)
            drifts *= 0.5
        return self.wall.move(points, drifts + noise, drifts)
