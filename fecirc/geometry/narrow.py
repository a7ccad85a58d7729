"""Finds the wells, barriers and peaks that are so narrow that they fall between a cell's points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.geometry.patches import Patches, find_above
from fecirc.geometry.sampling import INSET, Samples
from fecirc.problem import DensityPart
from fecirc.problem.fields import Bounded

# Between its points, a smooth function or a kink passes their range by less than this share of it.
_OVERSHOOT = 0.25
# A lesser change of V/D does not count as a well or a barrier.
_LEAST_HEIGHT = 0.5
# A well is ignored if it holds less than this share of what the domain would hold at the level of
# its rim, and so is a peak with less than that share of the initial mass.
_LIGHT_WELL, _LIGHT_PEAK = 1e-7, 1e-5
# A peak must stand out by this share of the highest value that is seen.
_LEAST_PEAK = 1e-3
# So many points are read at a time, since in space a quadrature rule has hundreds in each cell.
_BATCH = 500_000


@dataclass(frozen=True, eq=False)
class Unseen:
    """A `feature` of the field `key`. `places` holds a point of it for each cell, or NaN."""

    key: str
    feature: str
    places: Array

    @property
    def cells(self) -> Array:
        return ~np.isnan(self.places[:, 0])


def unseen_features(
    samples: Samples,
    parts: Sequence[DensityPart],
    cutoff: float,
    cells: Array,
    reference: Array | None = None,
) -> Iterator[Unseen]:
    """Those in `cells` that the samples miss, or else these `reference` points of each cell."""
    found = [
        _peaks(samples, part, cells, reference)
        for part in parts
        if isinstance(part.source, Bounded)
    ]
    if isinstance(samples.stationary.process.potential, Bounded):
        found += _wells_and_barriers(samples, cutoff, cells, reference)
    return (unseen for unseen in found if unseen.cells.any())


def _wells_and_barriers(
    samples: Samples, cutoff: float, cells: Array, reference: Array | None
) -> list[Unseen]:
    stationary, whole = samples.stationary, samples.height_bounds
    kept, heights = samples.floors < cutoff, samples.heights
    least, most = samples.floors.copy(), heights.max(axis=1)
    is_singular = np.isinf(whole.low) | np.isinf(whole.high)
    if reference is not None:
        is_read = kept & ~is_singular & ~samples.near_poles
        least[is_read], most[is_read] = _extremes(samples, stationary.height, reference, is_read).T
    slack = _LEAST_HEIGHT + _OVERSHOOT * (most - least)
    # Above the cutoff, a well counts if it reaches halfway down.
    below = np.where(kept, least - slack, least / 2)
    above = np.where(most < cutoff, most + slack, np.inf)
    light = _LIGHT_WELL * samples.mesh.volumes[kept].sum()
    patches = _patches(samples, is_singular)
    wells = find_above(
        patches[cells & (whole.low < below)],
        lambda at: -stationary.height(at),
        lambda boxes: -stationary.height_bounds(boxes).low,
        lambda cells, volumes: (-below[cells], np.log(light / volumes) - least[cells]),
    )
    barriers = find_above(
        patches[cells & (whole.high > above)],
        stationary.height,
        lambda boxes: stationary.height_bounds(boxes).high,
        lambda cells, _: (above[cells], above[cells]),
    )
    barriers[samples.at_light_poles] = np.nan
    key = stationary.process.potential.key
    return [Unseen(key, "well", wells), Unseen(key, "barrier", barriers)]


def _peaks(samples: Samples, part: DensityPart, cells: Array, reference: Array | None) -> Unseen:
    profile = partial(part.profile, samples.stationary)
    ceiling = partial(part.ceiling, samples.stationary)
    values, tops = samples.profile(part), ceiling(samples.boxes)
    is_singular = np.isinf(tops)
    light = _LIGHT_PEAK * np.sum(samples.dx * values)
    limit = _peak_limits(values)
    if reference is not None:
        extremes = _extremes(samples, profile, reference, cells)
        limit[cells] = np.where(is_singular[cells], limit[cells], _peak_limits(extremes))
    places = find_above(
        _patches(samples, is_singular)[cells & (tops > limit)],
        profile,
        ceiling,
        lambda cells, volumes: (limit[cells], light / volumes),
    )
    return Unseen(part.key, "peak", places)


def _extremes(samples: Samples, function: PointFunction, reference: Array, cells: Array) -> Array:
    """(chosen cells, 2): the least and the largest value at the reference points."""
    batches = np.array_split(np.flatnonzero(cells), cells.sum() * len(reference) // _BATCH + 1)
    readings = (function(samples.mesh.map(reference, batch)) for batch in batches)
    return np.concatenate([np.column_stack([v.min(axis=1), v.max(axis=1)]) for v in readings])


def _peak_limits(values: Array) -> Array:
    return values.max(axis=1) + _OVERSHOOT * np.ptp(values, axis=1) + _LEAST_PEAK * values.max()


def _patches(samples: Samples, is_singular: Array) -> Patches:
    """Like the samples, they keep away from a pole on the wall, which no mesh would satisfy."""
    return Patches.of_cells(samples.mesh, INSET * is_singular)
