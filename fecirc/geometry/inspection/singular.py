"""Finds the poles and the jumps of a function, which fall between any samples of it."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.simplex import barycentric, towards_middle

_CANDIDATES = 12
# Fractions of the way from a suspect point to its cell's middle. Curved cells miss the true wall
# by about 1e-6 of their size, so the wall is approached less closely.
_APPROACH = np.array([1e-2, 1e-3, 1e-4, 1e-5])
_WALL_APPROACH = 10 * _APPROACH
_MOST_SEGMENTS = 4000
_BISECTIONS = 40


@dataclass(frozen=True)
class Pole:
    """A place where a function tends to +∞, or beside which it is undefined."""

    place: Array
    on_wall: bool
    growth: float  # for each factor e by which the distance shrinks


def components(function: PointFunction, points: Array) -> Array:
    """(components, ...): the values of a number, or of a rotation, which has three in space."""
    return function(points).reshape(-1, *points.shape[:-1])


def magnitude(function: PointFunction, points: Array) -> Array:
    """That of the largest component."""
    return np.abs(components(function, points)).max(axis=0, initial=0.0)


def summits(samples: Samples, function: PointFunction, values: Array) -> tuple[Array, Array]:
    """The cells where `values` are largest or least smooth, and the reference point of each top."""
    rankings = (values.max(axis=1), samples.roughness(values))
    cells = np.unique([np.argsort(-ranking)[:_CANDIDATES] for ranking in rankings])

    def undefined_first(points: Array) -> Array:
        return np.nan_to_num(function(points), nan=np.inf, posinf=np.inf, neginf=-np.inf)

    return cells, samples.climb(undefined_first, values, cells, levels=14)


@np.errstate(invalid="ignore", over="ignore")
def find_pole(samples: Samples, function: PointFunction, values: Array) -> Pole | None:
    """The worst pole, given the function's `values` at the samples.

    Towards a pole each tenfold approach gains as much as the last, or more.
    """
    mesh = samples.mesh
    cells, tops = summits(samples, function, values)
    on_wall = _on_wall(samples, cells, tops)
    fractions = np.where(on_wall[:, None], _WALL_APPROACH, _APPROACH)[..., None]
    points = mesh.map(towards_middle(tops[:, None], fractions), cells)
    found = function(points)
    gains = np.diff(found, axis=1)
    usual = np.median(np.abs(np.diff(values[cells], axis=1)), axis=1)
    grows = (gains[:, 1:] > 0.9 * gains[:, :-1]).all(axis=1)
    grows &= gains[:, 0] > 1e-3 * usual + 1e-9 * np.abs(found[:, 0])
    undefined = (np.isnan(found) | (found == np.inf)).any(axis=1) & ~on_wall
    growths = np.where(undefined, np.inf, gains[:, -1] / np.log(10))
    poles = [
        Pole(points[n, -1], bool(on_wall[n]), float(growths[n]))
        for n in np.flatnonzero(grows | undefined)
    ]
    return max(poles, key=lambda pole: (not pole.on_wall, pole.growth), default=None)


def find_brink(samples: Samples, function: PointFunction, least: float) -> Array | None:
    """A point where the function is below `least`, although it is +∞ right beside."""
    points, values = samples.points, function(samples.points)
    cells = np.flatnonzero(np.isinf(values).any(axis=1) & (values.min(axis=1) < least))
    if not len(cells):
        return None
    outer, inner = (points[cells, pick(values[cells], axis=1)] for pick in (np.argmin, np.argmax))
    for _ in range(_BISECTIONS // 2):
        middle = (outer + inner) / 2
        is_finite = np.isfinite(function(middle))[:, None]
        outer, inner = np.where(is_finite, middle, outer), np.where(is_finite, inner, middle)
    is_low = function(outer) < least
    return outer[is_low][0] if is_low.any() else None


def _on_wall(samples: Samples, cells: Array, reference: Array) -> Array:
    mesh = samples.mesh
    weights, wall_vertices = barycentric(reference), Boundary.of(mesh).ends
    at_facet = (weights < INSET) & mesh.on_wall[cells]
    at_corner = (weights > 1 - 2 * INSET) & np.isin(mesh.cells[cells], wall_vertices)
    return (at_facet | at_corner).any(axis=1)


@np.errstate(invalid="ignore", over="ignore")
def find_jump(samples: Samples, function: PointFunction, kept: Array) -> Array | None:
    """A point of the kept cells where the function jumps, found by bisection."""
    mesh, points, values = samples.mesh, samples.points, function(samples.points)
    rows, middles = np.arange(len(mesh)), points.mean(axis=1)
    cells, facets = np.nonzero(mesh.neighbours > rows[:, None])
    others = mesh.neighbours[cells, facets]
    # From low to high in each cell, and from cell to cell for a jump along their common facet.
    starts = np.concatenate(
        [points[rows, values.argmin(axis=1)][kept], middles[cells[kept[cells]]]]
    )
    ends = np.concatenate([points[rows, values.argmax(axis=1)][kept], middles[others[kept[cells]]]])
    for _ in range(_BISECTIONS):
        along = starts[:, None] + np.linspace(0, 1, 5)[:, None] * (ends - starts)[:, None]
        bends = np.nan_to_num(np.abs(np.diff(function(along), 2, axis=1))[:, ::2], posinf=0)
        chosen = np.argsort(-bends.max(axis=1))[:_MOST_SEGMENTS]
        half = 2 * bends[chosen].argmax(axis=1)
        starts, ends = along[chosen, half], along[chosen, half + 2]
    jumps = bends.max() > 1e-4 * np.ptp(values[kept]) + 1e-12 * np.abs(values[kept]).max()
    return starts[0] if jumps else None
