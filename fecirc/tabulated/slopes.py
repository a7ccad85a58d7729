"""The slopes of the interpolating cubic spline at the nodes, kept from ringing beside steps.

On intervals of the lengths h, with the secants δ, the spline is C² at node i if

    h₊ s(i−1) + 2 (h₋ + h₊) s(i) + h₋ s(i+1) = 3 (h₊ δ₋ + h₋ δ₊).

Beside a step that makes it ring, by a tenth of the step: a false well. So at a step the slope is
the gentler secant instead, or 0 if they differ in sign. The spline is only C¹ there.
"""

import numpy as np
import scipy

from fecirc.arrays import Array
from fecirc.tabulated.grid import Axis

# A step bends the values this many times more than they bend on one side of it, and by more than
# this share of their ordinary range.
_SUDDEN, _NOTICEABLE = 4.0, 0.1
# The equations' diagonal is twice the rest, so each of Jacobi's sweeps gains one binary digit.
_SWEEPS = 50


def ordinary_range(values: Array) -> float:
    """It leaves out the highest values, which may be markers such as 9999, or a pole."""
    distinct = np.unique(values)
    return float(np.quantile(distinct, 0.75, method="lower") - distinct[0])


def find_steps(values: Array, axis: Axis, scale: float) -> Array:
    """The nodes at the foot and the top of each step along the first index."""
    before, after, left, right = _secants(values, axis)
    bends = np.abs(after - before) * np.minimum(left, right)
    is_step = np.zeros(values.shape, bool)
    for side in (1, -1):
        beside = np.maximum(_shifted(bends, side, axis), _shifted(bends, 2 * side, axis))
        is_sudden = bends > np.maximum(_SUDDEN * beside, _NOTICEABLE * scale)
        if not axis.is_periodic:  # near an end there is too little of that side to tell
            is_sudden[slice(None, 2) if side == 1 else slice(-2, None)] = False
        is_step |= is_sudden | _shifted(is_sudden, side, axis)
    return is_step


def slopes(values: Array, axis: Axis, is_step: Array, is_level: bool = False) -> Array:
    """Along the first index. If `is_level`, they are 0 at steps."""
    closed = np.concatenate([values, values[:1]]) if axis.is_periodic else values
    ends = "periodic" if axis.is_periodic else "not-a-knot"
    found = scipy.interpolate.CubicSpline(axis.knots, closed, bc_type=ends)(axis.nodes, 1)
    if (lines := is_step.any(axis=0)).any():
        found[:, lines] = _between_steps(values[:, lines], axis, is_step[:, lines], is_level)
    return found


def _between_steps(values: Array, axis: Axis, is_step: Array, is_level: bool) -> Array:
    before, after, left, right = _secants(values, axis)
    gentler = np.zeros_like(values) if is_level else np.median([before, after, 0 * after], axis=0)
    load = 3 * (right * before + left * after)
    found = gentler
    for _ in range(_SWEEPS):
        behind, ahead = np.roll(found, 1, axis=0), np.roll(found, -1, axis=0)
        smooth = (load - right * behind - left * ahead) / (2 * (left + right))
        if not axis.is_periodic:  # the outermost pieces are parabolas
            smooth[0], smooth[-1] = 2 * after[0] - smooth[1], 2 * before[-1] - smooth[-2]
        found = np.where(is_step, gentler, smooth)
    return found


def _secants(values: Array, axis: Axis) -> tuple[Array, Array, Array, Array]:
    """δ₋, δ₊, h₋ and h₊. At an end, the one side stands for both."""
    lengths = np.diff(axis.knots).reshape(-1, *[1] * (values.ndim - 1))
    if axis.is_periodic:
        after = (np.roll(values, -1, axis=0) - values) / lengths
        return np.roll(after, 1, axis=0), after, np.roll(lengths, 1, axis=0), lengths
    secants, intervals = np.diff(values, axis=0) / lengths, np.arange(len(lengths))
    before, after = np.append(0, intervals), np.append(intervals, -1)
    return secants[before], secants[after], lengths[before], lengths[after]


def _shifted(values: Array, count: int, axis: Axis) -> Array:
    """Each node gets the value from `count` nodes before it."""
    sources = np.arange(len(values)) - count
    return np.take(values, sources, axis=0, mode="wrap" if axis.is_periodic else "clip")
