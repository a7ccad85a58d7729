"""Ω, as far as it is known before there is a mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from fecirc.arrays import Array, length
from fecirc.case import tables
from fecirc.problem import AXES, DIMENSION, Domain, DomainFile, Ellipse, Polygon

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
        periodic = tuple(n for n, axis in enumerate(AXES) if axis in (table.periodic or ()))
        if own:
            return cls(own, periodic)
        if table.file:
            return cls(DomainFile(table.file), periodic)
        if table.x and table.y:
            return cls.box([table.x, table.y], periodic)
        if table.vertices:
            return cls(Polygon(np.array(table.vertices)), periodic)
        if table.shape:
            semi_axes = table.semi_axes or (table.radius, table.radius)
            return cls(Ellipse(np.array(table.center or (0.0, 0.0)), np.array(semi_axes)), periodic)
        return cls(None, periodic)

    @classmethod
    def box(cls, ends: Sequence[tuple[float, float]], periodic: tuple[int, ...]) -> Self:
        (left, right), (bottom, top) = ends
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        return cls(Polygon(corners), periodic)

    @property
    def ends(self) -> Array | None:
        """(axes, 2): the box around a built-in shape."""
        match self.domain:
            case Polygon(vertices):
                return np.column_stack([vertices.min(axis=0), vertices.max(axis=0)])
            case Ellipse(center, semi_axes):
                return np.column_stack([center - semi_axes, center + semi_axes])
        return None

    def interior_test(self) -> Callable[[Array], Array] | None:
        """For a built-in shape: which of the points (count, axes) are surely inside it."""
        match self.domain:
            case Polygon(vertices):
                inner = shapely.Polygon(vertices).buffer(-_MARGIN * np.ptp(vertices, axis=0).min())
                return lambda points: shapely.contains_xy(inner, points)
            case Ellipse(center, semi_axes):
                return lambda points: length((points - center) / semi_axes) < 1 - _MARGIN
        return None

    def trial_points(self) -> Array:
        """Some points inside a built-in shape. For any other domain they are a guess."""
        points = np.random.default_rng(0).random((_TRIAL_POINTS, DIMENSION))
        if (ends := self.ends) is None or (is_inside := self.interior_test()) is None:
            return points
        points = ends[:, 0] + points * np.ptp(ends, axis=1)
        return points[is_inside(points)]
