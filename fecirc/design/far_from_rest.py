"""Shapes α and scales for a norm with a floor, where the density travels far from ρs.

The amplitude ∫ ρ hm of a mode changes at the rate −u ∫ ρ ∇α·∇hm. So a push along ∇hm helps wherever
the density is, at any strength. But ∇hm grows in the tails and peaks on a barrier. It is therefore
capped, at the peak of ρs |∇hm|/w, and smoothed. α is the function whose slope is closest to that:

    minimise ∫ w |∇α − capped ∇hm|².

In a harmonic well α is then linear. Across a barrier it is a ramp from one well to the next.
"""

import numpy as np
from scipy.special import expit

from fecirc import fem
from fecirc.arrays import Array, dot
from fecirc.design.alphas import Target, ranked_targets, stray_norm
from fecirc.design.defaults import SPEED_UP
from fecirc.design.space import DesignSpace
from fecirc.fem.initial import initial_density
from fecirc.problem import Field, Problem, inverse

# Modes are trusted up to this far below the cutoff, and fade out over about the second height.
_BELOW_CUTOFF, _FADING = 8.0, 1.0
# Beyond them α only continues smoothly, with this share of the weight.
_TRACE = 1e-2
# A sharp start soon spreads, so e_rho² counts for no more than this.
_LARGEST_SQUARE_ERROR = 10.0
# The peak of a slope leaves out this share of it, as at a re-entrant corner.
_SPIKE_SHARE = 0.01


class FarDesigner:
    """`space` covers all of Ω and has the floor. The `modes` are those of `at_rest`."""

    def __init__(
        self,
        space: DesignSpace,
        at_rest: DesignSpace,
        modes: fem.Modes,
        problem: Problem,
        cutoff: float,
    ) -> None:
        self.space, self._at_rest = space, at_rest
        self._start = space.rho_s
        if problem.initial:
            self._start = initial_density(space.operator, problem.initial).ravel()
        self._trust = expit((cutoff - _BELOW_CUTOFF - space.heights) / _FADING)
        self._weight = space.operator.weight.ravel()
        self._solve = space.potential_solver(self._weight * (self._trust + _TRACE))
        # Far out the amplitudes grow without bound, so each is measured against its own mode.
        values = np.array([self._mode(h)(space.points) for h in modes.vectors.T])
        masses = space.dx * self._start
        self.targets = ranked_targets(modes, values @ masses, (values * masses) @ values.T)
        # Once a push has levelled the barriers, only diffusion across ρs is left to outrun.
        self.steered_rate = SPEED_UP * max(self.targets[0].rate, space.operator.typical_rate)
        self.stirring_rate = self.steered_rate / 2
        self.stray_norm = stray_norm(space, problem)

    def shape_for(self, target: Target) -> Array:
        """The unknowns of α, with ∫ ρs α = 0 and a slope of about 1 where it acts."""
        space = self.space
        slope = self._mode(target.h).gradient(space.points)
        speed = np.maximum(np.sqrt(space.square_slope(slope)), np.finfo(float).tiny)
        cap = self._peak(speed * space.rho_s / self._weight)
        wanted = self._smoothed(slope / np.maximum(speed, cap)[:, None]) * self._trust[:, None]
        alpha = self._solve(self._weight[:, None] * wanted)
        return alpha - space.measure @ (space.sample @ alpha)

    def effort(self, alpha: Field) -> float:
        """R1/Q1, such that the speed that is needed costs as much as the initial error."""
        space, diffusion = self.space, self.space.process.diffusion
        rate, offset = self.steered_rate, self._start - space.rho_s
        shift = space.dx * offset @ space.operator.offsets(space.points)
        square_way = shift @ inverse(space.operator.mean_mobility) @ shift
        way = np.sqrt(max(SPEED_UP * diffusion / rate, square_way))
        barrier = np.log(rate / SPEED_UP / self.targets[0].rate)  # in D, by Kramers's law
        speed = rate * way + 2 * diffusion * barrier / way
        error = np.clip(space.dx @ (offset**2 / self._weight), 1, _LARGEST_SQUARE_ERROR)
        return float(error * (self._square_slope(alpha) or 1) / speed**2)

    def _smoothed(self, vectors: Array) -> Array:
        """Over half the width of a well, since the cap leaves a kink along a ridge."""
        space, weight = self.space, self._trust + _TRACE
        log_slope = space.operator.stationary.log_slope(space.points)
        sharpness = space.measure @ dot(log_slope, log_slope @ space.metric)
        square_width = 1 / (sharpness + 4 / space.operator.spread(space.metric) ** 2)
        solve = space.solver(
            space.mass(weight) + square_width / 4 * space.laplacian(weight, space.metric)
        )
        return space.sample @ solve(space.sample.T @ ((space.dx * self._trust)[:, None] * vectors))

    def _square_slope(self, alpha: Field) -> float:
        """∇α·μ∇α where it acts."""
        square = self.space.square_slope(alpha.gradient(self.space.points))
        reach = self.space.dx * self._trust * square
        acts = reach * (self.space.rho_s + self._start) ** 0.25
        return float(acts @ square / (acts.sum() or 1))

    def _peak(self, values: Array) -> float:
        weights = self.space.dx * values**2
        return float(np.quantile(values, 1 - _SPIKE_SHARE, weights=weights, method="inverted_cdf"))

    def _mode(self, unknowns: Array) -> Field:
        return self._at_rest.field(unknowns, "mode")
