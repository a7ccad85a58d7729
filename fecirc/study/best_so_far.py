"""Shows the course of a search, and keeps its best inputs in case the run does not end."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.copying import case_files
from fecirc.case.translation import control_of, layout_of
from fecirc.errors import ComputationError, FecircError
from fecirc.results.number_files import UNCHECKED, save_unchecked
from fecirc.study.descent import Descent
from fecirc.study.first_guesses import resampled
from fecirc.study.log import RunLog


class BestSoFar:
    """Rank 0 writes the inputs into `folder` as they are found, so even a kill loses nothing."""

    def __init__(self, log: RunLog, folder: str | os.PathLike[str] | None = None) -> None:
        self._log, self._folder, self._start = log, folder, time.monotonic()
        self._cost, self._is_saved = np.inf, False
        self.case: Case | None = None  # once it is complete
        self.dimension = 0  # known with the case
        self.inputs: Array | None = None

    def watch(self, start: str, descent: Descent) -> None:
        """Hears of each round. A rough descent has the name of its `start`."""
        seconds, latest = time.monotonic() - self._start, descent.rounds[-1]
        state = f"round {len(descent.rounds)}, full cost {descent.cost:.6g}, after {seconds:.0f} s"
        if start:
            self._log.advance(None, f"{start} start: {state}")
        else:
            self._log.tell(f"With {latest.modes} modes: {state}.")
        if not start or descent.cost < self._cost:
            self._cost = descent.cost
            self.keep(descent.inputs)

    def keep(self, inputs: Array) -> None:
        assert self.case is not None
        control = control_of(self.case)
        self.inputs = inputs if len(inputs) == control.steps else resampled(inputs, control.steps)
        if self._folder is not None and self._log.comm.rank == 0:
            times = np.linspace(0, control.horizon or 0, control.steps + 1)
            layout = layout_of(self.case, self.dimension)
            with suppress(FecircError):  # saving the result will say what is wrong
                files = case_files(self.case, None)
                save_unchecked(Path(self._folder), times, self.inputs, layout, files)
                self._is_saved = True

    @contextmanager
    def guard(self) -> Iterator[None]:
        """A failure or an interrupt carries the inputs as `best_inputs`, and names their file."""
        try:
            yield
        except (ComputationError, KeyboardInterrupt) as error:
            error.best_inputs = self.inputs  # type: ignore[union-attr]
            if self._is_saved:
                place = Path(self._folder or "", UNCHECKED)
                self._log.tell(f"The best inputs so far are in {place}. They are unchecked.")
            raise
