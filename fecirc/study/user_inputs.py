"""A user's own inputs: values that hold from given times on."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.spreadsheet import read_columns
from fecirc.case.tables import Control
from fecirc.errors import InputError
from fecirc.results.tables import input_names

_MOST_STEPS = 20_000
# Spreadsheets round times, so they may be off the grid by this share of a step.
_TIME_SLACK = 0.02


@dataclass(frozen=True, eq=False)
class Protocol:
    """Row n of `values` holds from `times[n]` on. Without times the rows are equal steps."""

    values: Array
    times: Array | None

    @classmethod
    def of(cls, source: ArrayLike | str | os.PathLike[str], case: Case) -> Self:
        names = input_names(len((case.control or Control()).alpha) + 1)
        if isinstance(source, str | os.PathLike):
            columns = read_columns(Path(source), names)
            return cls(np.column_stack([columns[name] for name in names]), columns.get("t"))
        values = np.array(source, dtype=float)
        if values.shape[1:] != (len(names),) or not values.size or not np.isfinite(values).all():
            raise InputError(f"inputs: expected finite rows of ({', '.join(names)}), one a step.")
        return cls(values, None)

    def on_grid(self, horizon: float, steps: int) -> Array:
        """One row for each of equal steps: the case's, if every switch falls on one of them."""
        if self.times is None:
            return self.values.repeat(max(steps // len(self.values), 1), axis=0)
        starts = self._starts(horizon)
        # Coarser grids are tried in multiples near the case's, so that the curves stay smooth.
        for count in (steps, *range(len(starts), max(_MOST_STEPS, len(starts)) + 1)):
            positions = starts * count / horizon
            nodes = np.round(positions).astype(int)
            slack = _TIME_SLACK * min(count / steps, 1) if count == len(starts) else 1e-3
            close = np.abs(positions - nodes).max() <= slack
            if close and (np.diff(nodes, append=count) > 0).all():
                inputs = self.values[: len(starts)].repeat(np.diff(nodes, append=count), axis=0)
                return inputs.repeat(max(steps // count, 1), axis=0)
        raise InputError(
            f"inputs: the times do not fall on any grid of up to {_MOST_STEPS:,} equal steps over "
            f"the horizon {horizon:g}. Save them with more digits, or round them to such a grid."
        )

    def warnings(self, control: Control) -> Iterator[str]:
        if self.times is not None and len(self.times) > 10 and control.horizon:
            longest = np.diff(self.times).max()
            if control.horizon - self.times[-1] > 1.5 * longest:
                yield (
                    f"The inputs end at t = {self.times[-1]:g}, and their last values are held up "
                    f"to the horizon {control.horizon:g}. Check control.horizon and the file's end."
                )
        for name, bounds, values in (
            ("u1", control.u1_bounds, self.values[:, :-1]),
            ("u2", control.u2_bounds, self.values[:, -1:]),
        ):
            if bounds and (values != np.clip(values, *np.reshape(bounds, (-1, 2)).T)).any():
                yield f"The given {name} leaves control.{name}_bounds. It is checked as given."

    def _starts(self, horizon: float) -> Array:
        """The times, less a last one at the horizon itself, whose row acts for no time."""
        times = np.asarray(self.times)
        if times[0] != 0:
            raise InputError(
                f"inputs: t starts at {times[0]:g}. Each row gives a step's start, from 0."
            )
        if (stalls := np.diff(times) <= 0).any():
            raise InputError(
                f"inputs: t does not increase after {times[stalls.argmax()]:g}. Sort the rows, and "
                "save the times with all their digits."
            )
        if times[-1] > horizon * (1 + 1e-6):
            raise InputError(
                f"inputs: t reaches {times[-1]:g}, past control.horizon = {horizon:g}. Make them "
                "agree, for example with --set control.horizon=..."
            )
        return times[times < horizon * (1 - 1e-7)]
