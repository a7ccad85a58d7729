"""The box of space that a picture shows, and the direction from which it is seen."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.results.figures.subjects import visible_points
from fecirc.results.saved import SavedResult

# The faintest surface lies at 15% of a peak, and tubes go on to about this share.
_FAINTEST = 0.025
# A density that spans less than this share of Ω along an axis is shown close up, with this room.
_FILL, _ROOM = 0.6, 0.04
# A side that is this many times shorter than the longest is stretched, to this share of it.
_SLENDEREST, _STRETCHED = 12.0, 0.3
# In degrees: the eye's turn away from the front, and its height over a tall and a flat box.
_TURN, _LOW_EYE, _HIGH_EYE = 30.0, 22.0, 38.0
_MARGIN = 0.01


@dataclass(frozen=True, eq=False)
class Stage:
    """It is drawn centred, with a longest side of 1, since VTK's tolerances are absolute."""

    low: Array
    high: Array
    is_close_up: bool = False

    @classmethod
    def of(cls, saved: SavedResult, *densities: Array) -> Self:
        """All of Ω, or a close-up of where ρs and `densities` are."""
        low, high = saved.outline.box
        subject = visible_points(saved, *densities, faintest=_FAINTEST)
        size = np.ptp(subject, axis=0)
        scales = cls(low, high).scales
        room = _ROOM * (size * scales).max() / scales
        if not size.all() or (size + 2 * room >= _FILL * (high - low)).all():
            return cls(low, high)
        near = np.maximum(subject.min(0) - room, low), np.minimum(subject.max(0) + room, high)
        return cls(*near, is_close_up=True)

    @cached_property
    def scales(self) -> Array:
        """The drawn length of a unit along each axis."""
        shares = (size := self.high - self.low) / size.max()
        return np.where(shares < 1 / _SLENDEREST, _STRETCHED, shares) / size

    @property
    def is_to_scale(self) -> bool:
        return bool(np.allclose(self.scales / self.scales[0], 1))

    @property
    def half(self) -> Array:
        """The highest corner, as drawn."""
        return self.place(self.high)

    @cached_property
    def basis(self) -> Array:
        """Rows: to the right, upwards, and to the eye. z is up, and a long side lies across."""
        x, y, z = self.half
        turn = np.radians(90 - _TURN if y > 1.3 * x else _TURN)
        rise = np.radians(_HIGH_EYE if z < 0.5 * min(x, y) else _LOW_EYE)
        right = np.array([np.cos(turn), np.sin(turn), 0])
        eye = np.array([np.sin(turn) * np.cos(rise), -np.cos(turn) * np.cos(rise), np.sin(rise)])
        return np.array([right, np.cross(eye, right), eye])

    @property
    def corners(self) -> Array:
        """As drawn."""
        return self.half * list(itertools.product((-1, 1), repeat=3))

    def frame(self, placed: Array) -> Array:
        """The lower left and the upper right corner of a picture of these points."""
        low, high = self.project(placed).min(axis=0), self.project(placed).max(axis=0)
        return np.array([low - _MARGIN, high + _MARGIN])

    def place(self, points: Array) -> Array:
        return (points - (self.low + self.high) / 2) * self.scales

    def project(self, placed: Array) -> Array:
        """Onto the page."""
        return placed @ self.basis[:2].T

    def shows(self, points: Array) -> Array:
        return (abs(self.place(points)) <= self.half * (1 + 1e-6)).all(axis=-1)
