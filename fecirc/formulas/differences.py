"""Derivatives of a function that can only be called, by differences of the fourth order.

Each point gets the stencil that suits it. The first is central. If its values are undefined or not
smooth, as beside a wall or a kink, one-sided ones follow, and then ever shorter ones.
"""

from itertools import product

import numpy as np

from fecirc.arrays import Array, PointFunction

_NODES = np.arange(5)
# By the place of the point among the nodes: central, forwards and backwards.
_WEIGHTS = {
    2: np.array([1, -8, 0, 8, -1]) / 12,
    0: np.array([-25, 48, -36, 16, -3]) / 12,
    4: np.array([3, -16, 36, -48, 25]) / 12,
}
_SHRINKING = 8.0 ** -np.arange(6)
# A fourth difference of this share of the values' range means an error near 1e-9 of the slope.
_SMOOTH = 1e-6
# A fourth difference magnifies rounding up to 16 times, and a function rounds more than once.
_NOISE_GAIN = 50
# A shorter stencil that departs from the best by more than so many of its errors sees only noise.
_CONSISTENT = 10


@np.errstate(all="ignore")
def partial_derivative(
    function: PointFunction, points: Array, axis: int, length: float, rounding: float
) -> Array:
    """Along `axis`, at points (count, axes). It is NaN where no stencil is defined.

    `length` is about the domain's along that axis, and `rounding` the values' relative error.
    """
    slopes, errors = np.full(len(points), np.nan), np.full(len(points), np.inf)
    pending, usual_size = np.arange(len(points)), None
    # A power of two adds to a coordinate without rounding.
    longest = 2.0 ** np.floor(np.log2(length * rounding**0.2 / 2))
    for step, (place, weights) in product(longest * _SHRINKING, _WEIGHTS.items()):
        if not len(pending):
            break
        stencil = np.repeat(points[None, pending], len(_NODES), axis=0)
        stencil[..., axis] += step * (_NODES - place)[:, None]
        values = function(stencil)
        sizes, spread = np.abs(values).max(axis=0), np.ptp(values, axis=0)
        if usual_size is None:  # near a zero of the function, its terms still round
            usual_size = np.median(np.nan_to_num(sizes[:: len(sizes) // 100 + 1], posinf=0))
        third = np.diff(values, 3, axis=0)
        # An odd function has no fourth difference, however poorly it is resolved.
        rough = np.fmax(np.abs(third[1] - third[0]), third[0] * (third[0] / spread))
        slope, error = weights @ (values - values[2]) / step, (rough + rounding * sizes) / step
        is_better = error < errors[pending]
        is_better &= ~(np.abs(slope - slopes[pending]) > _CONSISTENT * errors[pending])
        slopes[pending[is_better]], errors[pending[is_better]] = slope[is_better], error[is_better]
        allowed = _SMOOTH * spread + _NOISE_GAIN * rounding * np.maximum(sizes, 1e-3 * usual_size)
        pending = pending[~((rough <= allowed) & np.isfinite(error)) & np.isfinite(values[place])]
    return slopes
