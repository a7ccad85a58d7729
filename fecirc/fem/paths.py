"""The steps of a solution over time, kept so that it can be read again at any time."""

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array

SIMPSON = np.array([1, 4, 1]) / 6


class Arc(NamedTuple):
    """One time step: this rank's unknowns at its ends and its middle. Times count input steps."""

    start: float
    end: float
    first: Array
    middle: Array
    last: Array

    @property
    def length(self) -> float:
        return self.end - self.start

    def at(self, time: float) -> Array:
        """By the parabola through its three values."""
        s = 2 * (time - self.start) / self.length - 1
        return (
            s * (s - 1) / 2 * self.first + (1 - s * s) * self.middle + s * (s + 1) / 2 * self.last
        )


def value_at(path: Sequence[Arc], time: float) -> Array:
    """`path` is in the order of time."""
    return path[min(bisect_left(path, time, key=lambda arc: arc.end), len(path) - 1)].at(time)


def stretches(inputs: Array) -> Iterator[tuple[int, int]]:
    """The first time node of each run of equal inputs, and the node at which it ends."""
    jumps = 1 + np.flatnonzero((inputs[1:] != inputs[:-1]).any(axis=1))
    return itertools.pairwise([0, *jumps.tolist(), len(inputs)])


def within(path: Sequence[Arc], first: int, last: int) -> Sequence[Arc]:
    """The arcs of one of the `stretches`."""
    start, stop = (
        bisect_left(path, float(n), key=lambda a: a.start + a.length / 2) for n in (first, last)
    )
    return path[start:stop]
