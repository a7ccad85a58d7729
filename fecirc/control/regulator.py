"""The feedback u = −K c that minimises ½ ∫ (Q |c|² + Σ R u²) dt over all time, for ċ = A c + B u:

Aᵀ P + P A − P B R⁻¹ Bᵀ P + Q = 0,        K = R⁻¹ Bᵀ P.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from fecirc.arrays import Array
from fecirc.errors import ComputationError

# A mode that the shapes drive by less than this share of their effect is out of their reach. What
# is left is the mesh's lack of symmetry, and a gain that leant on it would be enormous.
_LEAST_REACH = 1e-3
# Against the unit of rate, a mode that decays more slowly than this is as good as neutral.
NEUTRAL = 1e-4


class Regulator(NamedTuple):
    """K, P, and the closed loop A − B K."""

    gain: Array
    value: Array
    closed: Array


def regulator(free: Array, pushes: Array, weight: float, efforts: Array, rate: float) -> Regulator:
    """For A, B, Q and R. Growing modes that no input reaches are taken to decay at `rate`."""
    free, lost = free / rate, _out_of_reach(free / rate, pushes)
    growth = np.linalg.norm(lost.T @ free @ lost) if lost.size else 0.0
    free = free - (1 + growth) * lost @ lost.T
    roots = np.sqrt((weight or 1) / efforts)
    scaled = (pushes - lost @ (lost.T @ pushes)) * roots / rate
    try:
        value = scipy.linalg.solve_continuous_are(
            free, scaled, bool(weight) * np.eye(len(free)), np.eye(len(efforts))
        )
    except (np.linalg.LinAlgError, ValueError):
        raise ComputationError(
            "control.feedback: the Riccati equation has no solution that makes ρs stable. Raise "
            "cost.Q1, or add a shape to control.alpha."
        ) from None
    gain = scaled.T @ value
    return Regulator(
        roots[:, None] * gain, (weight or 1) * value / rate, rate * (free - scaled @ gain)
    )


def _out_of_reach(free: Array, pushes: Array) -> Array:
    """An orthonormal basis of the left modes that do not decay, and that no input moves."""
    _, vectors, count = scipy.linalg.schur(free.T, sort=lambda real, _: real > -NEUTRAL)
    lasting = vectors[:, :count]
    own = lasting.T @ free @ lasting
    reached = np.empty((count, 0))
    news = lasting.T @ pushes / np.maximum(np.linalg.norm(pushes, axis=0), np.finfo(float).tiny)
    while news.size:
        directions, sizes, _ = np.linalg.svd(news - reached @ (reached.T @ news), False)
        reached = np.hstack([reached, news := directions[:, sizes > _LEAST_REACH]])
        news = own @ news / max(np.linalg.norm(own), 1)
    return lasting @ scipy.linalg.null_space(reached.T) if reached.size else lasting
