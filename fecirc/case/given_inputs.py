"""A user's own inputs: values that hold from given times on."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.case.schema import Case
from fecirc.case.translation import control_of
from fecirc.errors import InputError
from fecirc.findings import Finding, note, warning
from fecirc.problem import InputLayout
from fecirc.text import read_columns

_MOST_STEPS = 20_000
# Spreadsheets round times, so they may be off the grid by this share of a step.
_TIME_SLACK = 0.02
# A file of more rows is a sampled curve, which should not stop well short of the horizon.
_FEW_ROWS = 10


@dataclass(frozen=True, eq=False)
class GivenInputs:
    """Row n of `values` holds from `times[n]` on. Without times the rows are equal steps."""

    layout: InputLayout
    values: Array
    times: Array | None
    lost_times: tuple[float, ...] = ()  # of rows whose values hold for no time

    @classmethod
    def of(cls, source: ArrayLike | str | os.PathLike[str], layout: InputLayout) -> Self:
        """From an array (steps, inputs) or a CSV file."""
        if not isinstance(source, str | os.PathLike):
            return cls(layout, layout.stepwise(source), None)
        columns = read_columns(Path(source), layout.names())
        values = np.column_stack([columns[name] for name in layout.names()])
        if "t" not in columns:
            return cls(layout, values, None)
        return cls._timed(layout, values, columns["t"])

    @classmethod
    def _timed(cls, layout: InputLayout, values: Array, times: Array) -> Self:
        """Simulators write a jump's time twice: first with the old values, then with the new."""
        holds = np.append(np.diff(times) != 0, True)
        changes = np.pad((values[1:] != values[:-1]).any(axis=1), 1)
        is_lost = ~holds & changes[:-1] & changes[1:]
        return cls(layout, values[holds], times[holds], tuple(times[is_lost].tolist()))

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

    def findings(self, case: Case, steps: int) -> Iterator[Finding]:
        """How the inputs, on a grid of so many `steps`, depart from what the case says."""
        control, layout = control_of(case), self.layout
        if self.times is not None and len(self.times) > _FEW_ROWS and control.horizon:
            last_step = control.horizon - self.times[-1]
            if last_step > 1.5 * np.diff(self.times).max():
                yield warning("inputs_end_early", end=self.times[-1], horizon=control.horizon)
        if self.lost_times:
            yield warning("rows_without_time", count=len(self.lost_times), time=self.lost_times[0])
        limits = layout.bounds(control.u1_bounds, control.u2_bounds)
        is_beyond = (self.values != np.clip(self.values, *limits)).any(axis=0)
        for name, beyond in zip(("u1", "u2"), layout.split(is_beyond), strict=True):
            if beyond.any():
                yield warning("inputs_beyond_bounds", name=name)
        if steps != control.steps:
            yield note("other_steps", needed=steps, asked=control.steps)

    def _starts(self, horizon: float) -> Array:
        """The times, less a last one at the horizon itself, whose row acts for no time."""
        times = np.asarray(self.times)
        if times[0] != 0:
            raise InputError(
                f"inputs: t starts at {times[0]:g}. Each row gives a step's start, from 0."
            )
        if (stalls := np.diff(times) <= 0).any():
            raise InputError(
                f"inputs: t does not increase after {times[stalls.argmax()]:g}. Sort the rows."
            )
        if times[-1] > horizon * (1 + 1e-6):
            raise InputError(
                f"inputs: t reaches {times[-1]:g}, past control.horizon = {horizon:g}. Make them "
                "agree, for example with --set control.horizon=..."
            )
        return times[times < horizon * (1 - 1e-7)]
