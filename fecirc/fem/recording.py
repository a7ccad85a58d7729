"""Watches the time steps of the full equation, and keeps its errors."""

from collections.abc import Callable

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.diagnostics import Gauges, Health
from fecirc.fem.paths import Arc
from fecirc.fem.stepping import Substep

# A substep that ends this close to a time node, in intervals, ends on it.
_ROUNDING = 1e-8

type Observer = Callable[[int, Array], None]
# The inputs, from this rank's unknowns of g.
type Respond = Callable[[Array], Array]


class Recorder:
    """Keeps this rank's share of (e_rho², e_omega²) at each node, and its integral over time.

    Under feedback each u² follows those two. The integral is by Simpson's rule on each substep,
    with an interval as the unit of time.
    """

    def __init__(
        self,
        gauges: Gauges,
        start: Array,
        steps: int,
        observer: Observer,
        path: list[Arc] | None,
        respond: Respond | None,
    ) -> None:
        self._gauges, self._observer, self._path, self._respond = gauges, observer, path, respond
        self.last, (self._reading, self._latest) = start, self._measure(start)
        self.squares, self.integral = np.empty((steps + 1, len(self._latest))), 0 * self._latest
        self.worst, self.substeps, self._jump = np.zeros(len(Health._fields)), 0, 0
        self._note(0, start, self._reading)

    def switch_to(self, inputs: Array, node: int) -> None:
        self._gauges.set_inputs(inputs)
        self._latest[:2] = self._gauges.square_errors(self._reading)
        self.squares[node], self._jump = self._latest, node

    def __call__(self, step: Substep) -> None:
        halfway, last = step.at((step.start + step.end) / 2), step.at(step.end)
        middle = self._measure(halfway)[1]
        if self._path is not None:
            times = self._jump + step.start, self._jump + step.end
            self._path.append(Arc(*times, self.last, halfway, last))
        self.last, (self._reading, end) = last, self._measure(last)
        self.integral += (step.end - step.start) / 6 * (self._latest + 4 * middle + end)
        self._latest, self.substeps = end, self.substeps + 1
        for time in range(int(step.start + _ROUNDING) + 1, int(step.end + _ROUNDING) + 1):
            deviation, reading, squares = last, self._reading, end
            if time < step.end - _ROUNDING:
                reading, squares = self._measure(deviation := step.at(time))
            self.squares[self._jump + time] = squares
            self._note(self._jump + time, deviation, reading)

    def _measure(self, deviation: Array) -> tuple[Array, Array]:
        reading = self._gauges.read(deviation)
        if not self._respond:
            return reading, self._gauges.square_errors(reading)
        self._gauges.set_inputs(inputs := self._respond(deviation))
        return reading, np.append(self._gauges.square_errors(reading), inputs**2)

    def _note(self, node: int, deviation: Array, reading: Array) -> None:
        self.worst = np.maximum(self.worst, self._gauges.health(reading))
        self._observer(node, deviation + 1)
