"""The axes of a view into a solid: rulers along its box, or three arrows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fecirc.arrays import Array, length
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.style import ROUND_STEPS, Ruler

# In points: from the box to a ruler, a tick's length, and from a tick to its number.
_OFFSET, _TICK, _PAD = 2.5, 2.5, 1.5
_NUMBER_POINTS, _NAME_POINTS, _ARROW_POINTS = 8, 10, 15
# The least distance between numbers, across the page or up it.
_NUMBER_ROOM = np.array([21, 13])
_LINE: dict[str, Any] = {"color": "0.55", "linewidth": 0.5, "clip_on": False}


@dataclass(frozen=True)
class Rulers:
    """In `panel`, where a typographic point has the length `point`."""

    panel: Axes
    stage: Stage
    point: float

    def add_ruler(self, axis: int, name: str) -> None:
        """Along an edge on the box's outline: below it for x and y, and to its left for z."""
        stage = self.stage
        corner = np.where([axis == 1, False, False], stage.high, stage.low)

        def on_page(values: Sequence[float] | Array) -> Array:
            points = np.where(np.arange(3) == axis, np.reshape(values, (-1, 1)), corner)
            return stage.project(stage.place(points))

        ends = on_page([stage.low[axis], stage.high[axis]])
        along = ends[1] - ends[0]
        outward = np.array([along[1], -along[0]]) / length(along)
        outward *= np.sign(outward @ ends[0]) * self.point
        self.panel.plot(*(ends + _OFFSET * outward).T, **_LINE)

        ruler = Ruler.along(axis, stage.low, stage.high, stage.is_to_scale)
        room = (abs(along) / self.point / _NUMBER_ROOM).max()
        ticks = _ticks(stage.low[axis], stage.high[axis], min(room, 4.0))
        depths = [_OFFSET + _TICK + _PAD]
        for x, place in zip(ticks, on_page(ticks), strict=True):
            self.panel.plot(*(place + np.outer([_OFFSET, _OFFSET + _TICK], outward)).T, **_LINE)
            # The ruler of y starts where that of x ends, and only one number has room there.
            if axis != 1 or length(place - ends[0]) > _NUMBER_POINTS * self.point:
                depths.append(self._write(ruler.tick(x), place, outward, depths[0], _NUMBER_POINTS))
        self._write(ruler.label(name), ends.mean(axis=0), outward, max(depths), _NAME_POINTS)

    def add_arrow(self, axis: int, name: str) -> None:
        """From a point beside the panel's lower left corner."""
        corner = np.array([self.panel.get_xlim()[0], self.panel.get_ylim()[0]])
        start = corner - np.array([_ARROW_POINTS, 0]) * self.point
        way = self.stage.basis[:2, axis] * self.point * _ARROW_POINTS
        head = {"head_width": 2.2 * self.point, "width": 0.3 * self.point, "clip_on": False}
        self.panel.arrow(*start, *way, length_includes_head=True, color="0.35", lw=0, **head)
        self._write(f"${name}$", start + way, way / length(way) * self.point, _PAD, _NAME_POINTS)

    def _write(self, text: str, place: Array, outward: Array, depth: float, size: float) -> float:
        """Sets text `depth` points outward from `place`, and returns how far it reaches."""
        label = self.panel.text(0, 0, text, size=size, ha="center", va="center")
        box = np.array(label.get_window_extent().size) * 72 / self.panel.figure.dpi
        thickness = float(length(box * outward)) / self.point
        label.set_position(tuple(place + (depth + thickness / 2) * outward))
        return depth + thickness


def _ticks(low: float, high: float, room: float) -> Array:
    """Round values, no closer than the share 1/room of the range. There is at least one."""
    slack = 1e-3 * (high - low)
    ticks = np.array(MaxNLocator(6, steps=ROUND_STEPS).tick_values(low - slack, high + slack))
    step, ticks = ticks[1] - ticks[0], ticks[(low - slack <= ticks) & (ticks <= high + slack)]
    stride = int(np.ceil(0.999 * (high - low) / room / step))
    kept = ticks[np.round(ticks / step) % stride == 0]
    return kept if len(kept) > 1 else ticks[:: -max(stride, len(ticks) - 1)]
