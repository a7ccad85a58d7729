"""How far a particle comes back from a wall, when a drift acts during its step.

A mirror turns the drift round with the noise, though the drift after the bounce still points the
same way. Making up for that removes the error of first order in Δt from the moments. All lengths
are along the wall's normal: the move would end `beyond` it, of which `drifts` is the part b Δt.
"""

import numpy as np
from scipy.special import erfcx

from fecirc.arrays import Array

# Against a stronger drift away from the wall, in strides, next to no path reaches it.
_STRONGEST = 1.0


def shifted_rebound(beyond: Array, drifts: Array) -> Array:
    """On average half of the drift comes after the bounce, so the mirror errs by all of it.

    This leaves a layer within a stride of the wall that is too dense by about b Δt over the stride.
    """
    return np.abs(beyond - drifts)


def balanced_rebound(beyond: Array, drifts: Array, strides: Array | float) -> Array:
    """Also keeps the barometric law within a stride of the wall, to first order in b Δt/stride.

    In units of the noise's standard deviation `strides`, with the drift ε, that law sends paths to
    the depth s with the density exp(2εs) Φ(−s − ε). Detailed balance asks for exp(−2εs) Φ(ε − s)
    in return. The map s → s exp(−2ε (Φ′(s)/Φ(−s) − s)) takes the one to the other.
    """
    depths, pulls = np.maximum(beyond / strides, 0), np.maximum(drifts / strides, -_STRONGEST)
    hazards = np.sqrt(2 / np.pi) / erfcx(depths / np.sqrt(2))
    return beyond * np.exp(-2 * pulls * (hazards - depths))
