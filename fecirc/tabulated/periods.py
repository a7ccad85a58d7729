"""Makes an axis of a table periodic, whether or not the table repeats its end point."""

from dataclasses import replace

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.tabulated.grid import ROUNDING, Axis, Grid
from fecirc.tabulated.slopes import ordinary_range

_FULL_TURNS = (2 * np.pi, 360.0)
# Across the seam, values may bend this many times more than anywhere else along the axis.
_SEAM_BEND = 3.0
# Repeated end points may differ by this share of the range, or by the table's own roughness.
_MISMATCH = 1e-3


def spans_period(axis: Axis, period: float) -> bool:
    """Whether its nodes fill one period, with or without the repeated end point."""
    steps, gap = np.diff(axis.nodes), period - np.ptp(axis.nodes)
    if np.ptp(steps) > ROUNDING * steps.min():
        return bool(-ROUNDING * steps[-1] <= gap <= (1 + ROUNDING) * steps.max())
    return bool(min(abs(gap), abs(gap - steps[0])) <= 2 * ROUNDING * steps[0])


def repeats_end(axis: Axis, period: float) -> bool:
    return bool(period - np.ptp(axis.nodes) <= 2 * ROUNDING * np.diff(axis.nodes)[[0, -1]].min())


def own_period(grid: Grid, n: int) -> tuple[float, float]:
    """The ends of axis n, if only the table itself can tell its period."""
    axis, values = grid.axes[n], np.moveaxis(grid.values, n, 0)
    first, span, step = axis.nodes[0], np.ptp(axis.nodes), np.diff(axis.nodes)[[0, -1]].mean()
    if axis.length > span + ROUNDING * step:  # a header gave the bins' edges
        return axis.ends
    period = next((turn for turn in _FULL_TURNS if spans_period(axis, turn)), None)
    if period is None:
        # A symmetric function also has equal values at the outermost centres of bins.
        is_repeated = _ends_agree(values) and _seam_bend(values[:-1], 4) <= _seam_bend(values, 4)
        period = span if is_repeated else span + step
    low = next((low for low in (0, -period / 2) if -ROUNDING < (first - low) / step < 0.6), first)
    return float(low), float(low + period)


def joined(grid: Grid, n: int, ends: tuple[float, float]) -> Grid:
    """With axis n periodic between `ends`. Its nodes must span that period."""
    nodes, values = grid.axes[n].nodes, np.moveaxis(grid.values, n, 0)
    period, steps = ends[1] - ends[0], np.diff(nodes)
    if repeats_end(grid.axes[n], period):
        if not _ends_agree(values):
            raise seam_jump(grid, n)
        seam = np.where(np.isfinite(values[[0, -1]]), values[[0, -1]], values[[-1, 0]]).mean(axis=0)
        nodes, values = nodes[:-1], np.concatenate([seam[None], values[1:-1]])
    if np.ptp(steps) <= 1e-9 * steps[0]:
        step = period / len(nodes)
        halves = 2 * (nodes[0] - ends[0]) / step
        start = ends[0] + round(halves) * step / 2
        start = start if abs(halves - round(halves)) <= 2 * ROUNDING else nodes[0]
        nodes = start + step * np.arange(len(nodes))
    axes = (*grid.axes[:n], Axis(nodes, ends, True), *grid.axes[n + 1 :])
    return replace(grid, axes=axes, values=np.moveaxis(values, 0, n))


def is_continuous(grid: Grid, n: int, period: float) -> bool:
    """Whether the values go on across the seam as they do elsewhere."""
    values = np.moveaxis(grid.values, n, 0)
    if repeats_end(grid.axes[n], period):
        return _ends_agree(values)
    return _seam_bend(values, 2) <= _SEAM_BEND * _largest(_differences(values, 2)) + _noise(values)


@np.errstate(invalid="ignore")
def _ends_agree(values: Array) -> bool:
    roughness = _largest(_differences(values, 4)) / 4
    return _largest(values[-1] - values[0]) <= roughness + _noise(values)


def _seam_bend(values: Array, order: int) -> float:
    return _largest(_differences(np.concatenate([values[-order:], values[:order]]), order))


@np.errstate(invalid="ignore")
def _differences(values: Array, order: int) -> Array:
    return np.diff(values, order, axis=0)


def _noise(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return _MISMATCH * ordinary_range(finite) if finite.size else 0.0


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


@np.errstate(invalid="ignore")
def seam_jump(grid: Grid, n: int) -> InputError:
    low, high = (np.take(grid.values, [end], axis=n) for end in (0, -1))
    gaps = np.nan_to_num(np.abs(high - low), posinf=0)
    place = show_point(grid.point(np.unravel_index(gaps.argmax(), gaps.shape)))
    return InputError(
        f"{grid.where} does not match across the seam of the periodic axis {grid.names[n]}: at "
        f"{place} it jumps by {gaps.max():.3g}. A steady tilt belongs in process.force. If the "
        "axis is not periodic, take it out of domain.periodic."
    )
