"""What the report's player shows: the flow's frames, and charts of the inputs beside them."""

from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array
from fecirc.results.gif_layers import layers
from fecirc.results.numerals import shown
from fecirc.results.saved import SavedResult

# A curve keeps the extremes of so many stretches of time, which is finer than a screen shows.
_STRETCHES = 1000
_MOST_TICKS = 5
_ROUNDING = 1e-12  # relative
_MARGIN = 0.08  # of a chart's range, above and below its curves

type Ticks = list[tuple[float, str]]  # places in percent, from the left or the top, and labels


class Still(NamedTuple):
    """A layer of the animation. `inputs` are those that act then, in the order of the curves."""

    layer: bytes
    time: str
    place: float
    inputs: list[str]


class Chart(NamedTuple):
    """`curves` hold the points of a polyline in a square of side 100, by the input's name."""

    curves: dict[str, str]
    levels: Ticks


def stills(saved: SavedResult, animation: bytes) -> list[Still]:
    """One for each stored state, or none if the animation has other frames than those."""
    try:
        gifs = list(layers(animation))
    except IndexError:
        return []
    if len(gifs) != len(saved.frames):
        return []
    times, horizon = np.array([frame.time for frame in saved.frames]), saved.times[-1]
    # A state at the start of a step belongs to that step, whichever way its time was rounded.
    steps = np.searchsorted(saved.times[:-1], times + _ROUNDING * horizon) - 1
    acting = np.array(list(saved.inputs.values())).T[steps]
    acting[abs(acting) < _ROUNDING * abs(acting).max()] = 0
    return [
        Still(gif, shown(time, 3), 100 * time / horizon, [shown(u, 3) for u in inputs])
        for gif, time, inputs in zip(gifs, times, acting, strict=True)
    ]


def charts(saved: SavedResult) -> list[Chart]:
    """One of all the u1, and one of any u2."""
    pushes = {name: values for name, values in saved.inputs.items() if name != "u2"}
    groups = [pushes, {"u2": saved.inputs["u2"]}] if "u2" in saved.inputs else [pushes]
    return [_chart(group) for group in groups]


def ticks(first: float, last: float) -> Ticks:
    """Round numbers on an axis that runs from `first` to `last`."""
    low, high = sorted((first, last))
    spacings = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS)) * np.array([1, 2, 5, 10])
    spacing = spacings[spacings * _MOST_TICKS >= (high - low) * (1 - _ROUNDING)][0]
    values = spacing * np.arange(np.ceil(low / spacing), np.floor(high / spacing + _ROUNDING) + 1)
    return [(100 * (value - first) / (last - first), shown(value, 3)) for value in values]


def _chart(inputs: dict[str, Array]) -> Chart:
    low = min(0, *(values.min() for values in inputs.values()))
    high = max(0, *(values.max() for values in inputs.values()))
    low, high = (low, high) if high > low else (-1, 1)
    top, bottom = high + _MARGIN * (high - low), low - _MARGIN * (high - low)
    curves = {name: _staircase(100 * (u - top) / (bottom - top)) for name, u in inputs.items()}
    return Chart(curves, ticks(top, bottom))


def _staircase(heights: Array) -> str:
    starts = np.unique(np.linspace(0, len(heights), _STRETCHES, endpoint=False).astype(int))
    edges = 100 * np.append(starts, len(heights)) / len(heights)
    lowest, highest = np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)
    return " ".join(
        f"{left:.2f},{low:.2f} {right:.2f},{high:.2f}"
        for left, right, low, high in zip(edges, edges[1:], lowest, highest, strict=False)
    )
