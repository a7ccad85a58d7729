"""The flat pieces of a wall: points on a line, segments in the plane and triangles in space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from fecirc.arrays import Array, dot, length

# Flat pieces of a convex wall may meet in slight folds, by this share of its area or volume.
_FOLDS = 2e-4


@dataclass(frozen=True, eq=False)
class Facets:
    """They enclose Ω without a gap."""

    corners: Array  # (facets, corners, axes)
    vectors: Array  # (facets, axes): the outward normals times the areas

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def dimension(self) -> int:
        return self.corners.shape[-1]

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lowest and the highest coordinates."""
        return self.corners.min(axis=(0, 1)), self.corners.max(axis=(0, 1))

    @cached_property
    def areas(self) -> Array:
        return length(self.vectors)

    @cached_property
    def normals(self) -> Array:
        return self.vectors / self.areas[:, None]

    @cached_property
    def diameters(self) -> Array:
        return length(self.corners - np.roll(self.corners, 1, axis=1)).max(axis=1)

    @cached_property
    def slopes(self) -> Array:
        """(facets, corners, axes): the gradients of the barycentric coordinates in each facet."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        slopes = np.linalg.inv(np.concatenate([self.normals[:, None], edges], axis=1)).mT
        slopes[:, 0] = -slopes[:, 1:].sum(axis=1)
        return slopes

    @property
    def volume(self) -> float:
        """What they enclose, by the divergence theorem."""
        return float(dot(self.corners[:, 0] - self.box[0], self.vectors).sum()) / self.dimension

    @property
    def is_convex(self) -> bool:
        if self.dimension == 1:
            return len(self) == 2
        points = (self.corners - self.box[0]).reshape(-1, self.dimension)
        hull = ConvexHull(np.unique(points, axis=0), qhull_options="QJ")
        return np.allclose([hull.area, hull.volume], [self.areas.sum(), self.volume], _FOLDS, 0)


def positions_in_runs(lengths: Array) -> Array:
    """0, 1, …, n − 1 for each n of `lengths`, in one array."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
