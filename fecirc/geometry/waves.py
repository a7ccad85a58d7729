"""How short the waves of the slow modes are. At one rate they are shorter by √μ."""

import math

import numpy as np
import scipy

from fecirc.arrays import Array, length
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.simplex import barycentric
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import determinant, inverse

# So many modes more than those asked for are resolved.
_SPARE = 2


def weyl_wavenumber(mesh: WholeMesh, volumes: Array, modes: int) -> float:
    """That of the last mode of the region that has these `volumes` of the cells.

    By Weyl's law, count = volume × (that of the unit ball) × (k/2π)^dimension. In space a wall adds
    area × k²/16π, which is most of the count for a few modes, or in a thin solid.
    """
    dimension, count = mesh.dimension, modes + _SPARE
    ball = np.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    in_bulk = 2 * np.pi * (count / (ball * volumes.sum())) ** (1 / dimension)
    if dimension < 3:
        return in_bulk
    wall = Boundary.of(mesh)
    sides = np.diff(mesh.vertices[wall.ends] @ mesh.stretch, axis=1)
    areas = length(np.cross(sides[:, 0], sides[:, 1])) / 2
    area = areas @ np.abs(volumes / mesh.volumes)[wall.cells] ** (2 / 3)
    by_wall = area * in_bulk**2 / (16 * np.pi * count)
    return in_bulk * scipy.optimize.brentq(lambda share: share**3 + by_wall * share**2 - 1, 0, 1)


def wave_tensors(samples: Samples, volumes: Array, modes: int) -> Array:
    """k kᵀ = (λ/D) μ⁻¹ in each cell, for the last mode of the region that has these `volumes`.

    In Weyl's law a place counts with its volume over √det μ. A thin strip has longer waves than
    that law says, but needs the smaller cells: its fast direction magnifies their errors.
    """
    # Away from the facets, since μ may vanish on a wall.
    inner = samples.points[:, barycentric(samples.reference).min(axis=1) > INSET]
    matrices = samples.stationary.process.mobility.checked(inner)
    volumes = volumes * np.mean(determinant(matrices) ** -0.5, axis=1)
    return weyl_wavenumber(samples.mesh, volumes, modes) ** 2 * inverse(matrices).mean(axis=1)
