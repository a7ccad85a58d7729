"""Shapes α from the slow modes that the initial density excites.

α = hm drives mode m alone, to first order, and has ∇α·n = 0. But modes grow in the tails of ρs,
where such a drift would throw the density outwards. So α is the function closest to the mode that
also keeps its slope small everywhere:

    minimise ∫ ρs |∇α − ∇h|² + ε ∫ |∇α|²,      that is      ∇·((ρs + ε) ∇α) = ∇·(ρs ∇h).
"""

from dataclasses import dataclass

import numpy as np

from fecirc import fem
from fecirc.arrays import Array, dot
from fecirc.design.space import DesignSpace
from fecirc.fem.modes import CLUSTER_GAP

# ε is ρs at the height below which this share of ∫ ρs |∇h|² lies.
_FAITHFUL_SHARE = 0.99
# A mode with a smaller initial amplitude counts as not excited.
_UNEXCITED = 1e-4


@dataclass(frozen=True, eq=False)
class Target:
    """A mode to drive: its number, its decay rate, its initial amplitude and its unknowns."""

    number: int
    rate: float
    amplitude: float
    h: Array


def ranked_targets(modes: fem.Modes, amplitudes: Array) -> list[Target]:
    """The modes by the ∫ e_rho² dt that each would leave uncontrolled, largest first.

    Among equal eigenvalues, the mix that the initial density excites is taken as the first mode.
    """
    rates = np.maximum(-modes.eigenvalues, modes.rounding)
    breaks = 1 + np.flatnonzero(np.diff(rates[1:]) >= CLUSTER_GAP * rates[2:])
    targets = []
    for cluster in np.split(np.arange(1, len(modes)), breaks):
        size = float(np.linalg.norm(amplitudes[cluster]))
        mixes = np.eye(len(cluster))
        if size > _UNEXCITED:
            mixes, triangle = np.linalg.qr(np.column_stack([amplitudes[cluster], mixes]))
            mixes = mixes * np.sign(triangle[0, 0])
        for number, mix in zip(cluster, mixes.T, strict=True):
            amplitude = size if number == cluster[0] and size > _UNEXCITED else 0.0
            h = modes.vectors[:, cluster] @ mix
            targets.append(Target(int(number), float(rates[number]), amplitude, h))
    return sorted(targets, key=lambda target: (-(target.amplitude**2) / target.rate, target.number))


def shape_for(space: DesignSpace, target: Target) -> Array:
    """The unknowns of α, with ∫ ρs α = 0 and ∫ ρs |∇α|² = 1."""
    slope = space.gradient(target.h)
    energy = space.measure * dot(slope, slope)
    floor = np.quantile(space.rho_s, 1 - _FAITHFUL_SHARE, weights=energy, method="inverted_cdf")
    # Where ρs is nearly level there are no tails, and α is to be the mode itself.
    floor = min(floor, 0.01 * space.rho_s.max())
    alpha = space.neumann_solver(space.rho_s + floor)(
        space.against_gradients(space.measure[:, None] * slope)
    )
    alpha -= space.measure @ (space.sample @ alpha)
    return alpha / np.sqrt(space.mean_square(space.gradient(alpha)))
