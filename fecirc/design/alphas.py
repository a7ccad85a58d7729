"""Shapes α from the slow modes that the initial density excites.

α = hm drives mode m alone, to first order, and has ∇α·n = 0. But modes grow in the tails of ρs,
where such a drift would throw the density outwards. So α is the function closest to the mode that
also keeps its slope small everywhere:

    minimise ∫ ρs |∇α − ∇h|² + ε ∫ |∇α|²,      that is      ∇·((ρs + ε) ∇α) = ∇·(ρs ∇h).
"""

from dataclasses import dataclass, replace

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.control.regulator import NEUTRAL
from fecirc.design.defaults import SPEED_UP
from fecirc.design.space import DesignSpace, as_scipy, factorised
from fecirc.fem.lowest_pairs import CLUSTER_GAP
from fecirc.problem import Field, FluxTerms, Jet, Problem
from fecirc.tabulated import TableField

# ε is ρs at the height below which this share of ∫ ρs |∇h|² lies.
_FAITHFUL_SHARE = 0.99
# A mode with a smaller initial amplitude counts as not excited.
_UNEXCITED = 1e-4
# A rate counts as known if it is this many times its rounding error.
_ABOVE_ROUNDING = 100


@dataclass(frozen=True, eq=False)
class Target:
    """A mode to drive: its number, its decay rate, its initial amplitude and its unknowns."""

    number: int
    rate: float
    amplitude: float
    h: Array
    grows: bool = False


def as_gauges(space: DesignSpace, modes: fem.Modes) -> fem.Modes:
    """With an interaction, the left modes: each reads one mode's amplitude, and drives it alone.

    They are K⁻¹ M g, in which product the modes g are orthogonal.
    """
    operator = space.operator
    if not operator.pairs:
        return modes
    mass, rate = space.mass(space.rho_s), operator.typical_rate
    weight = space.process.mobility.scaling(operator.quadrature.points, operator.rho_s)
    loads = mass @ modes.vectors[:, 1:]
    trace = NEUTRAL * rate / space.process.diffusion
    left = factorised(as_scipy(operator.forms.diffusion(weight)) + trace * mass)(loads)
    left = left @ np.linalg.inv(np.linalg.cholesky(loads.T @ left)).T
    left /= np.sqrt(np.sum(left * (mass @ left), axis=0))
    values = modes.eigenvalues.copy()
    values[1:][np.abs(values[1:]) < NEUTRAL * rate] = -rate / SPEED_UP  # only a push moves those
    return fem.Modes(operator, values, np.column_stack([modes.vectors[:, 0], left]), modes.rounding)


def ranked_targets(
    modes: fem.Modes, amplitudes: Array, moments: Array | None = None
) -> list[Target]:
    """The modes by the ∫ e_rho² dt that each would leave uncontrolled, largest first.

    Those that grow come before all others.

    Among equal eigenvalues, the mix that the initial density excites is taken as the first mode.
    With the `moments` ∫ ρ0 hm hk, each amplitude is divided by its mode's size under ρs + ρ0.
    """
    rates = np.maximum(np.abs(modes.eigenvalues), modes.rounding)
    breaks = 1 + np.flatnonzero(np.abs(np.diff(modes.eigenvalues[1:])) >= CLUSTER_GAP * rates[2:])
    targets = []
    for cluster in np.split(np.arange(1, len(modes)), breaks):
        size = float(np.linalg.norm(amplitudes[cluster]))
        mixes = np.eye(len(cluster))
        if size > _UNEXCITED:
            mixes, triangle = np.linalg.qr(np.column_stack([amplitudes[cluster], mixes]))
            mixes = mixes * np.sign(triangle[0, 0])
        for number, mix in zip(cluster, mixes.T, strict=True):
            amplitude = size if number == cluster[0] and size > _UNEXCITED else 0.0
            if moments is not None:
                amplitude /= float(np.sqrt(1 + mix @ moments[np.ix_(cluster, cluster)] @ mix))
            h = modes.vectors[:, cluster] @ mix
            targets.append(
                Target(
                    int(number), float(rates[number]), amplitude, h, modes.eigenvalues[number] > 0
                )
            )
    return sorted(targets, key=lambda t: (not t.grows, -(t.amplitude**2) / t.rate, t.number))


def stray_norm(space: DesignSpace, problem: Problem) -> float:
    """‖ω‖/e_rho at the start, without inputs. A cloud that slides downhill rotates the flux."""
    if not problem.initial:
        return 0.0
    measure = space.operator.measure.ravel()
    h = fem.project_initial(space.operator, problem.initial).h
    stationary = replace(space.operator.stationary, process=problem.process)
    terms = FluxTerms((), replace(space.operator.norm, stationary=stationary), space.points)
    (term,), with_hessian = terms.rotation_terms, problem.process.mobility.is_matrix
    hessian = space.field(h, "start").hessian(space.points) if with_hessian else None
    rotation = term.of(Jet(space.sample @ h, space.gradient(h), hessian)) - term.at_rest
    square_error = max(measure @ (space.sample @ h - 1) ** 2, 1)
    return float(np.sqrt(np.sum(rotation**2 @ measure) / square_error))


class NearDesigner:
    """For the paper's norm, in which the density stays near ρs."""

    def __init__(self, space: DesignSpace, modes: fem.Modes, problem: Problem) -> None:
        self.space, rates = space, -modes.eigenvalues
        amplitudes = np.zeros(len(modes))
        if problem.initial:
            amplitudes = fem.project_initial(space.operator, problem.initial).load @ modes.vectors
        self.targets = ranked_targets(modes, amplitudes)
        first = self.targets[0]
        faster = rates[rates > (1 + CLUSTER_GAP) * first.rate]
        self.stirring_rate = float(min(faster, default=first.rate))
        # If a barrier holds the free rate down, the aim is nearer to the next.
        aim = max(SPEED_UP * first.rate, (first.rate * self.stirring_rate) ** 0.5)
        is_known = first.rate > _ABOVE_ROUNDING * modes.rounding[first.number]
        self.steered_rate = aim if is_known else 0.0
        # Near ρs it matters only with a table's noisy slopes, or a mobility's unlike axes.
        process = problem.process
        is_plain = process.mobility.is_unit and not isinstance(process.potential, TableField)
        self.stray_norm = 0.0 if is_plain else stray_norm(space, problem)

    def shape_for(self, target: Target) -> Array:
        """The unknowns of α, with ∫ ρs α = 0 and ∫ ρs ∇α·μ∇α = 1."""
        space = self.space
        slope = space.gradient(target.h)
        energy = space.measure * space.square_slope(slope)
        level = np.quantile(space.rho_s, 1 - _FAITHFUL_SHARE, weights=energy, method="inverted_cdf")
        # Where ρs is nearly level there are no tails, and α is to be the mode itself.
        level = min(level, 0.01 * space.rho_s.max())
        alpha = space.potential_solver(space.rho_s + level)(space.rho_s[:, None] * slope)
        alpha -= space.measure @ (space.sample @ alpha)
        return alpha / np.sqrt(space.measure @ space.square_slope(space.gradient(alpha)))

    def effort(self, alpha: Field) -> float:
        """R1/Q1. For ċ = −λc − u √(λ/D), the optimal feedback has the rate √(λ² + Q1 λ/(R1 D))."""
        space, first = self.space, self.targets[0]
        effort = first.rate / space.process.diffusion / (self.steered_rate or 1) ** 2
        effort *= max(first.amplitude / 2, 1) ** 2  # far from equilibrium, push no harder
        return effort * float(space.measure @ space.square_slope(alpha.gradient(space.points)) or 1)
