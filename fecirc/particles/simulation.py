"""Runs the particles in fixed blocks, so that the result does not depend on the ranks."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Protocol

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.parallel import collective_run, on_each, on_root
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.estimates import Cloud, describe_cloud
from fecirc.particles.grid import Grid
from fecirc.particles.initial import InitialDensity
from fecirc.particles.schedule import Schedule, plan_steps
from fecirc.particles.tally import Ending, Tally, tally_block
from fecirc.problem import InputLayout

_BLOCK = 25_000
# These first blocks are kept until their extent has fixed the grid. Later ones are only counted.
_KEPT_BLOCKS = 40
_SAMPLE = 5000
# Of the progress shown, the share of planning the steps.
_PLANNING = 0.1


class Settings(Protocol):
    """As in the table [particles] of a case. `scheme` is "euler" or "heun"."""

    @property
    def count(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def scheme(self) -> str: ...


@dataclass(frozen=True, eq=False)
class _Block:
    points: Array
    undone: int
    random: np.random.Generator


def simulate(
    dynamics: Dynamics,
    settings: Settings,
    inputs: Array,
    horizon: float,
    comm: MPI.Comm = MPI.COMM_WORLD,
    observer: Callable[[float], None] | None = None,
    slowest_rate: float = 0.0,
) -> Cloud:
    """Runs particles from the initial density to `horizon`. Collective.

    `inputs` has a row for each of equal steps. Every rank passes the same arguments and gets the
    same value. `observer` hears the fraction that is done. The `slowest_rate` of relaxation, if
    known, saves steps early in a long horizon.
    """
    inputs = InputLayout.of(dynamics.physics.inputs).stepwise(inputs)
    if not 0 < horizon < np.inf:
        raise InputError(f"horizon: it must be positive and finite, not {horizon}.")
    duration = horizon / len(inputs)
    report = observer or (lambda _: None)

    def plan() -> Schedule:
        stable = plan_steps(
            dynamics, initial, inputs, duration, settings.scheme, lambda f: report(_PLANNING * f)
        )
        if dynamics.is_plain:  # its seeded results are documented
            return stable
        return stable.for_count(settings.count, settings.scheme, slowest_rate * horizon)

    with collective_run():
        initial = on_each(comm, lambda: InitialDensity(dynamics))
        schedule = on_root(comm, plan)
        run = _Run(dynamics, settings, initial, inputs, duration, schedule, comm.size, report)
        first = range(comm.rank, min(run.blocks, _KEPT_BLOCKS), comm.size)
        kept = on_each(comm, lambda: {number: run.advance(number) for number in first})
        grid = run.grid_around([block.points for block in kept.values()], comm)
        sample = kept[0].points[:, :_SAMPLE].T.copy() if comm.rank == 0 else np.empty(0)

        def tally(number: int) -> list[Tally]:
            if number >= run.blocks:
                return []
            block = kept.pop(number) if number in kept else run.advance(number)
            return [run.tally(block, grid)]

        total: list[Tally] = []
        for start in range(0, run.blocks, comm.size):
            shares = comm.gather(on_each(comm, partial(tally, start + comm.rank)))
            if shares:
                # In the order of the blocks, whichever rank ran them.
                total = [reduce(operator.add, total + [t for share in shares for t in share])]
        return on_root(
            comm, lambda: describe_cloud(total[0], grid, dynamics.arena, schedule, sample)
        )


@dataclass(frozen=True, eq=False)
class _Run:
    dynamics: Dynamics
    settings: Settings
    initial: InitialDensity
    inputs: Array
    duration: float
    schedule: Schedule
    ranks: int
    observer: Callable[[float], None]

    @property
    def blocks(self) -> int:
        return math.ceil(self.settings.count / _BLOCK)

    @property
    def last_substep(self) -> float:
        return self.duration / self.schedule.substeps[-1]

    def advance(self, number: int) -> _Block:
        """Takes one block, with its own random numbers, from the start to the final time."""
        seed = np.random.SeedSequence(self.settings.seed, spawn_key=(number,))
        random = np.random.Generator(np.random.SFC64(seed))
        count = len(range(number, self.settings.count, self.blocks))
        points, undone = self.initial.draw(random, count), 0
        rounds, steps = math.ceil(self.blocks / self.ranks), len(self.inputs)
        for n, (inputs, substeps) in enumerate(
            zip(self.inputs, self.schedule.substeps, strict=True)
        ):
            substep = self.duration / substeps
            for _ in range(substeps):
                step = self.dynamics.step(points, inputs, substep, self.settings.scheme, random)
                points, undone = step.points, undone + step.undone
            done = (number // self.ranks + (n + 1) / steps) / rounds
            self.observer(1 - (1 - _PLANNING) * (1 - done))
        return _Block(points, undone, random)

    def grid_around(self, clouds: list[Array], comm: MPI.Comm) -> Grid:
        """A grid over the points of all ranks, with room for half a step. Collective."""
        own = [[points.min(axis=1), points.max(axis=1)] for points in clouds]
        corners = np.vstack([box for boxes in comm.allgather(own) for box in boxes])
        (lowest, highest), typical = self.dynamics.arena.box, self.dynamics.diffusivity.typical
        scales = np.sqrt(np.diag(typical))
        room = np.sqrt(2 * self.dynamics.diffusion * self.last_substep) * scales
        low = np.maximum(corners.min(axis=0) - room, lowest)
        high = np.minimum(corners.max(axis=0) + room, highest)
        return Grid.for_count(low, high, self.settings.count, scales)

    def tally(self, block: _Block, grid: Grid) -> Tally:
        averaging = self.schedule.averaging_steps
        ending = Ending(self.inputs[-1], self.last_substep, self.settings.scheme, averaging)
        return tally_block(self.dynamics, grid, block.points, block.undone, ending, block.random)
