"""Ω, as far as it is known before there is a mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from fecirc.arrays import Array, length
from fecirc.case import tables
from fecirc.problem import Box, Domain, DomainFile, Ellipse, Polygon, axes

# A point is surely inside if it stays so when the domain shrinks by this share.
_MARGIN = 1e-6
_TRIAL_POINTS = 50


@dataclass(frozen=True)
class Outline:
    """The domain, and its periodic axes."""

    domain: Domain | None
    periodic: tuple[int, ...]

    @classmethod
    def of(cls, table: tables.Domain, own: Domain | None) -> Self:
        """The user's `own` domain replaces that of the table [domain]."""
        periodic = tuple(n for n, axis in enumerate(axes(3)) if axis in (table.periodic or ()))
        if own:
            return cls(own, periodic)
        if table.file:
            return cls(DomainFile(table.file), periodic)
        if table.x:
            return cls.box([ends for ends in (table.x, table.y, table.z) if ends], periodic)
        if table.vertices:
            return cls(Polygon(np.array(table.vertices)), periodic)
        if count := table.dimension:
            center, semi_axes = (
                table.center or [0.0] * count,
                table.semi_axes or [table.radius] * count,
            )
            return cls(Ellipse(np.array(center), np.array(semi_axes)), periodic)
        return cls(None, periodic)

    @classmethod
    def box(cls, ends: Sequence[tuple[float, float]], periodic: tuple[int, ...]) -> Self:
        if len(ends) != 2:
            return cls(Box(*np.transpose(ends)), periodic)
        (left, right), (bottom, top) = ends
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        return cls(Polygon(corners), periodic)

    @property
    def ends(self) -> Array | None:
        """(axes, 2): the box around a built-in shape."""
        match self.domain:
            case Box(low, high):
                return np.column_stack([low, high])
            case Polygon(vertices):
                return np.column_stack([vertices.min(axis=0), vertices.max(axis=0)])
            case Ellipse(center, semi_axes):
                return np.column_stack([center - semi_axes, center + semi_axes])
        return None

    def interior_test(self) -> Callable[[Array], Array] | None:
        """For a built-in shape: which of the points (count, axes) are surely inside it."""
        match self.domain:
            case Box(low, high):
                return lambda p: np.abs((2 * p - low - high) / (high - low)).max(-1) < 1 - _MARGIN
            case Polygon(vertices):
                inner = shapely.Polygon(vertices).buffer(-_MARGIN * np.ptp(vertices, axis=0).min())
                return lambda points: shapely.contains_xy(inner, points)
            case Ellipse(center, semi_axes):
                return lambda points: length((points - center) / semi_axes) < 1 - _MARGIN
        return None

    def trial_points(self, dimension: int) -> Array:
        """Some points inside a built-in shape. For any other domain they are a guess."""
        points = np.random.default_rng(0).random((_TRIAL_POINTS, dimension))
        if (ends := self.ends) is None or (is_inside := self.interior_test()) is None:
            return points
        points = ends[:, 0] + points * np.ptp(ends, axis=1)
        return points[is_inside(points)]
