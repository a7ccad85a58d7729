"""The stationary density ρs, at which the process without inputs comes to rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.fields import Bounded, Bounds
from fecirc.problem.process import Process

# ρs is held above exp(−this) of its peak, so that φ/ρs is never 0/0.
_DEEPEST_TAIL = 300.0


@dataclass(frozen=True)
class Stationary:
    """ρs = peak · exp(−height), where the *height* of a point is its energy above the least.

    Heights stay meaningful where ρs underflows. `lowest` is that least energy.
    """

    process: Process
    lowest: float
    peak: float
    typical_density: float  # ∫ ρs²
    periods: tuple[float, ...] = ()  # of Ω, which only its mesh knows; 0 along a walled axis

    @classmethod
    def normalised(
        cls,
        process: Process,
        energies: Array,
        weights: Array,
        periods: tuple[float, ...] = (),
        gather: Callable[[float], list[float]] = lambda own: [own],
    ) -> Self:
        """With mass 1 under a quadrature rule, given its weights and the energies at its points.

        If the points are spread over ranks, `gather` collects one number from each.
        """
        lowest = min(gather(float(energies.min(initial=np.inf))))
        with np.errstate(over="ignore"):
            profile = np.exp(lowest - energies)
        mass, square = (sum(gather(float(np.vdot(weights, profile**n)))) for n in (1, 2))
        return cls(process, lowest, 1 / mass, square / mass / mass, periods)

    def height(self, points: Array) -> Array:
        """−log(ρs/peak)."""
        return self.process.energy(points) - self.lowest

    def height_bounds(self, boxes: Bounds) -> Bounds:
        """In each box. A potential that knows no bounds is taken to lie between its corners."""
        potential, *others = self.process.landscape
        if not isinstance(potential, Bounded):
            return Bounds(*np.sort([self.height(corners) for corners in boxes], axis=0))
        ends = np.array(potential.bounds(boxes))
        for other in others:  # they are smooth, and hide nothing
            ends += other((boxes.low + boxes.high) / 2)
        with np.errstate(over="ignore"):
            return Bounds(*ends / self.process.diffusion - self.lowest)

    def density(self, points: Array) -> Array:
        """ρs, never quite zero."""
        return self.density_at_height(self.height(points))

    def density_at_height(self, height: Array) -> Array:
        return self.peak * np.exp(-np.clip(height, -_DEEPEST_TAIL, _DEEPEST_TAIL))

    def log_slope(self, points: Array) -> Array:
        """∇ρs/ρs."""
        slopes = (part.gradient(points) for part in self.process.landscape)
        return reduce(np.add, slopes) / -self.process.diffusion

    def log_hessian(self, points: Array) -> Array:
        """The second derivatives of log ρs."""
        process = self.process
        return np.sum([p.hessian(points) for p in process.landscape], axis=0) / -process.diffusion

    def flux(self, points: Array) -> Array:
        """J at ρs, without inputs."""
        return self.density(points)[..., None] * self.process.current_velocity(points)
