"""How short the waves of the slow modes are. At one rate they are shorter by √μ."""

import math

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.simplex import barycentric
from fecirc.problem import DIMENSION, determinant, inverse

# So many modes more than those asked for are resolved.
_SPARE = 2


def weyl_wavenumber(volume: float, modes: int) -> float:
    """By Weyl's law, count = volume × (that of the unit ball) × (k/2π)^dimension."""
    ball = np.pi ** (DIMENSION / 2) / math.gamma(DIMENSION / 2 + 1)
    return 2 * np.pi * ((modes + _SPARE) / (ball * volume)) ** (1 / DIMENSION)


def wave_tensors(samples: Samples, volumes: Array, modes: int) -> Array:
    """k kᵀ = (λ/D) μ⁻¹ in each cell, for the last mode of the region that has these `volumes`.

    In Weyl's law a place counts with its volume over √det μ. A thin strip has longer waves than
    that law says, but needs the smaller cells: its fast direction magnifies their errors.
    """
    # Away from the facets, since μ may vanish on a wall.
    inner = samples.points[:, barycentric(samples.reference).min(axis=1) > INSET]
    matrices = samples.stationary.process.mobility.checked(inner)
    volume = float(volumes @ np.mean(determinant(matrices) ** -0.5, axis=1))
    return weyl_wavenumber(volume, modes) ** 2 * inverse(matrices).mean(axis=1)
