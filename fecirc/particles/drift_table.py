"""The drift of finite-element shapes, read off a raster. Points are rows (axes, n).

Finding a point's place in a curved cell costs ten times the rest of a particle's step.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import numpy as np
import scipy

from fecirc.arrays import Array, PointFunction, length
from fecirc.design.circulation import DesignedCirculation
from fecirc.geometry import MeshField, WholeMesh
from fecirc.particles.arena import Arena
from fecirc.particles.clearance import pitch_for
from fecirc.particles.raster import Raster
from fecirc.problem import FeedbackLaw, Input, Push, Stationary

_NODES = {1: 2**12, 2: 2**17, 3: 2**18}
# Between nodes the drift may be off by this share of its size there plus its typical size, so a
# jump of up to eight times as much is spread over a pixel. Such errors change sign within a pixel:
# on a coarse mesh of a ball they were 0.4% of the drift, and their mean was 0.01%.
_TOLERANCE = 0.05
# The nodes could miss what happens in a cell that spans fewer pixels than this.
_LEAST_SPAN = 2.0
# A pixel's corners and their neighbours lie up to so many nodes beyond a node in Ω.
_RIM = 2


def mesh_of(each: Input) -> WholeMesh | None:
    """The mesh of a finite-element shape."""
    if isinstance(each, DesignedCirculation):
        return each.source.mesh
    return each.alpha.mesh if isinstance(each, Push) and isinstance(each.alpha, MeshField) else None


class DriftTable(Raster):
    """The rows of one input's b after those of another. NaN wherever they would be inaccurate."""

    @classmethod
    def of(
        cls, inputs: Sequence[Input], stationary: Stationary, arena: Arena, whole: WholeMesh
    ) -> Self:
        meshes = [mesh for mesh in map(mesh_of, inputs) if mesh]
        covered = meshes + [whole] * (len(meshes) < len(inputs))
        drifts = [partial(each.drift, stationary) for each in inputs]
        return cls._over(covered, meshes, drifts, arena.rounded, stationary, arena)

    @classmethod
    def of_gains(cls, law: FeedbackLaw, stationary: Stationary, arena: Arena) -> Self | None:
        """As the drift of one input, with a row for each gain. None if they are formulas."""
        meshes = [gain.mesh for gain in law.gains if isinstance(gain, MeshField)][:1]
        gains = [lambda points: law.gains_at(points).T]
        return cls._over(meshes, meshes, gains, np.asarray, stationary, arena) if meshes else None

    @classmethod
    def _over(
        cls,
        covered: list[WholeMesh],
        meshes: list[WholeMesh],
        functions: Sequence[PointFunction],
        rounded: Callable[[Array], Array],
        stationary: Stationary,
        arena: Arena,
    ) -> Self:
        """The `functions` live on the `meshes`. `rounded` makes their rows comparable."""
        corners = np.vstack([mesh.nodes.reshape(-1, mesh.dimension) for mesh in covered])
        extent, spans = np.ptp(corners, axis=0), covered[0].spans[0]
        pitch = spans * pitch_for(extent / spans, _NODES[len(extent)])
        shape = np.ceil(extent / pitch).astype(int) + 2 * _RIM + 1
        low, pitch = (corners.min(axis=0) - _RIM * pitch)[:, None], pitch[:, None]
        nodes = low + pitch * np.indices(shape).reshape(len(shape), -1)
        is_inside = arena.contains(nodes)
        is_needed = scipy.ndimage.maximum_filter(is_inside.reshape(shape), 2 * _RIM + 1)
        for mesh in meshes:
            fine = mesh.nodes[(mesh.spans / pitch.T).min(axis=1) < _LEAST_SPAN]
            nearest = np.rint((fine - low.T) / pitch.T).astype(int)
            is_needed[tuple(nearest.reshape(-1, len(shape)).T)] = False
        drifts, weights = [], np.zeros(shape)
        weights.flat[is_inside] = stationary.density(nodes.T[is_inside])
        for function in functions:
            with np.errstate(all="ignore"):
                needed = function(nodes.T[is_needed.ravel()]).T
                values = np.full((len(needed), *shape), np.nan)
                values[:, is_needed] = needed
                drifts.append(_sharpened(values, weights, rounded))
        return cls(low[:, 0], pitch[:, 0], np.moveaxis(np.concatenate(drifts), 0, -1)[None])


def _sharpened(values: Array, weights: Array, rounded: Callable[[Array], Array]) -> Array:
    """Nodal values (axes, *nodes) whose interpolant has the right mean in each pixel.

    It errs by up to 1/8 of the second differences, and by 1/12 of them on average.
    """

    def size(vectors: Array) -> Array:
        return length(rounded(vectors.reshape(len(vectors), -1)).T).reshape(weights.shape)

    bends = [
        scipy.ndimage.correlate1d(values, [1, -2, 1], axis, mode="constant", cval=np.nan)
        for axis in range(1, values.ndim)
    ]
    sizes = size(values)
    typical = np.nansum(weights * sizes) / weights.sum()
    is_smooth = sum(map(size, bends)) / 8 <= _TOLERANCE * (sizes + typical)
    return np.where(is_smooth, values - sum(bends) / 12, np.nan)
