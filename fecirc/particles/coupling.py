"""Particles that depend on each other, through an interaction or a feedback law.

They all step at once, and at each stage of a step the ranks add up what their clouds contribute.
A cloud is rows (axes, n).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.parallel import on_each, total
from fecirc.particles.drift_table import DriftTable
from fecirc.particles.dynamics import Dynamics, Step
from fecirc.particles.pair_grid import PairGrid
from fecirc.problem import FeedbackLaw


class Drive(NamedTuple):
    """What acts at one instant, as `Dynamics.drift` takes it."""

    inputs: Array
    pull: PointFunction | None


@dataclass(frozen=True, eq=False)
class Coupling:
    """With neither a `law` nor `pairs` the particles are independent. All is collective."""

    dynamics: Dynamics
    law: FeedbackLaw | None = None
    pairs: PairGrid | None = None
    gains: DriftTable | None = None
    comm: MPI.Comm = field(default_factory=lambda: MPI.COMM_SELF)
    swarms: int = 1

    @classmethod
    def rough_and_fine(cls, dynamics: Dynamics, law: FeedbackLaw | None) -> tuple[Self, Self]:
        """The first will do to plan the steps and to estimate the scatter."""
        gains = DriftTable.of_gains(law, dynamics.stationary, dynamics.arena) if law else None
        rough, fine = (cls(dynamics, law, PairGrid.of(dynamics, r), gains) for r in (True, False))
        return rough, fine

    @property
    def is_collective(self) -> bool:
        return bool(self.law or self.pairs)

    def apart(self, swarms: int) -> Self:
        """For one cloud, in which particle i only knows of the others of swarm i % swarms."""
        return replace(self, pairs=self.pairs and replace(self.pairs, swarms=swarms), swarms=swarms)

    def drive(self, clouds: list[Array], planned: Array) -> Drive:
        """A law takes the place of the `planned` inputs."""
        inputs = self._answer(self.law, clouds) if self.law else planned
        pairs = self.pairs
        return Drive(inputs, pairs.force(total(self.comm, pairs.masses(clouds))) if pairs else None)

    def drifts(self, clouds: list[Array], planned: Array, duration: float = 1.0) -> list[Array]:
        """b Δt."""
        drive, drift = self.drive(clouds, planned), self.dynamics.drift
        return self._on_each(lambda: [drift(each, *drive, duration) for each in clouds])

    def step(
        self,
        clouds: list[Array],
        randoms: Sequence[np.random.Generator],
        planned: Array,
        duration: float,
        scheme: str,
        drifts: list[Array] | None = None,
    ) -> list[Step]:
        """A step of each cloud. `drifts` are b Δt at their points, if that is at hand."""
        dynamics = self.dynamics
        starts = zip(clouds, drifts or self.drifts(clouds, planned, duration), randoms, strict=True)
        begun = self._on_each(
            lambda: [dynamics.begin(x, b, duration, scheme, r) for x, b, r in starts]
        )
        ahead = [each.ahead for each in begun if each.ahead is not None]
        later = self.drifts(ahead, planned, duration) if scheme == "heun" else [None] * len(begun)
        return self._on_each(lambda: list(map(dynamics.finish, begun, later)))

    def _on_each[T](self, work: Callable[[], T]) -> T:
        """A rank on its own saves the messages, which take as long as a step of the scouts."""
        return work() if self.comm.size == 1 else on_each(self.comm, work)

    def _answer(self, law: FeedbackLaw, clouds: list[Array]) -> Array:
        if self.swarms > 1:
            gains = self._gains_at(law, clouds[0]).reshape(len(law.gains), -1, self.swarms)
            inputs = [law.inputs(means) for means in gains.mean(axis=1).T]
            return np.tile(np.transpose(inputs), gains.shape[1])
        own = [[points.shape[1], *self._gains_at(law, points).sum(axis=1)] for points in clouds]
        rows = [row for share in self.comm.allgather(own) for row in share]
        # Exact sums do not depend on which rank had which cloud.
        count, *sums = map(math.fsum, zip(*rows, strict=True))
        return law.inputs(np.divide(sums, count))

    def _gains_at(self, law: FeedbackLaw, points: Array) -> Array:
        if not self.gains:
            return law.gains_at(points.T)
        gains = self.gains(points)
        if len(missed := np.isnan(gains.sum(axis=0)).nonzero()[0]):
            gains[:, missed] = law.gains_at(points.T[missed])
        return gains
