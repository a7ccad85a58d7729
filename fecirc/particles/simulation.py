"""Runs the particles in fixed blocks, so that the result does not depend on the ranks."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Protocol

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.parallel import (
    collective_run,
    job_memory,
    kept_on_root,
    on_each,
    on_root,
    require_memory,
)
from fecirc.particles.coupling import Coupling, Drive
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.estimates import Cloud, describe_cloud
from fecirc.particles.grid import Grid
from fecirc.particles.initial import InitialDensity
from fecirc.particles.kernels import kernels
from fecirc.particles.replicas import run_replicas, with_collective_errors
from fecirc.particles.schedule import Schedule, plan_steps
from fecirc.particles.tally import Ending, Tally, tally_block
from fecirc.problem import FeedbackLaw, InputLayout

_BLOCK = 25_000
# These first blocks are kept until their extent has fixed the grid. Later ones are only counted.
_KEPT_BLOCKS = 40
_SAMPLE = 5000
# Bytes for each coordinate of particles that all step at once.
_LOCKSTEP_BYTES = 80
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
    drive: Drive  # at the final time


def simulate(
    dynamics: Dynamics,
    settings: Settings,
    inputs: Array,
    horizon: float,
    comm: MPI.Comm = MPI.COMM_WORLD,
    observer: Callable[[float], None] | None = None,
    slowest_rate: float = 0.0,
    law: FeedbackLaw | None = None,
) -> Cloud:
    """Runs particles from the initial density to `horizon`. Collective.

    `inputs` has a row for each of equal steps. Every rank passes the same arguments and gets the
    same value. `observer` hears the fraction that is done. The `slowest_rate` of relaxation, if
    known, saves steps early in a long horizon. A `law` sets the inputs from the sample at every
    instant, and `inputs` then only tell the number of steps.
    """
    inputs = InputLayout.of(dynamics.physics.inputs).stepwise(inputs)
    if not 0 < horizon < np.inf:
        raise InputError(f"horizon: it must be positive and finite, not {horizon}.")
    duration = horizon / len(inputs)
    report = observer or (lambda _: None)

    def plan() -> Schedule:
        return plan_steps(
            rough, initial, inputs, duration, settings.scheme, lambda f: report(_PLANNING * f)
        )

    def describe() -> Cloud:
        cloud = describe_cloud(total[0], grid, dynamics.arena, schedule, sample)
        if not coupling.is_collective:
            return cloud
        motion = inputs, duration, stable.substeps, settings.scheme
        replicas = run_replicas(rough, initial, settings.count, settings.seed, *motion)
        return with_collective_errors(cloud, replicas)

    with collective_run():
        # One rank compiles for all. A node that needs its own file fails with the others.
        kept_on_root(comm, lambda: kernels(dynamics.dimension))
        on_each(comm, lambda: kernels(dynamics.dimension))
        initial = on_each(comm, lambda: InitialDensity(dynamics))
        rough, coupling = on_each(comm, lambda: Coupling.rough_and_fine(dynamics, law))
        schedule = stable = on_root(comm, plan)
        if law or not dynamics.is_plain:  # its seeded results are documented
            schedule = stable.for_count(settings.count, settings.scheme, slowest_rate * horizon)
        run = _Run(coupling, settings, initial, inputs, duration, schedule, comm.size, report)
        kept = run.advance_all(comm) if coupling.is_collective else run.advance_first(comm)
        grid = run.grid_around([block.points for block in kept.values()], comm)
        sample = kept[0].points[:, :_SAMPLE].T.copy() if comm.rank == 0 else np.empty(0)

        def tally(number: int) -> list[Tally]:
            if number >= run.blocks:
                return []
            block = kept.pop(number) if number in kept else run.advance([number])[number]
            return [run.tally(block, grid)]

        total: list[Tally] = []
        for start in range(0, run.blocks, comm.size):
            shares = comm.gather(on_each(comm, partial(tally, start + comm.rank)))
            if shares:
                # In the order of the blocks, whichever rank ran them.
                total = [reduce(operator.add, total + [t for share in shares for t in share])]
        return on_root(comm, describe)


@dataclass(frozen=True, eq=False)
class _Run:
    coupling: Coupling
    settings: Settings
    initial: InitialDensity
    inputs: Array
    duration: float
    schedule: Schedule
    at_once: int  # blocks, on all ranks together
    observer: Callable[[float], None]

    @property
    def dynamics(self) -> Dynamics:
        return self.coupling.dynamics

    @property
    def blocks(self) -> int:
        return math.ceil(self.settings.count / _BLOCK)

    @property
    def last_substep(self) -> float:
        return self.duration / self.schedule.substeps[-1]

    def advance_first(self, comm: MPI.Comm) -> dict[int, _Block]:
        """This rank's share of the first blocks, one after the other. Collective."""
        numbers = range(comm.rank, min(self.blocks, _KEPT_BLOCKS), comm.size)
        return on_each(comm, lambda: {n: self.advance([n])[n] for n in numbers})

    def advance_all(self, comm: MPI.Comm) -> dict[int, _Block]:
        """This rank's share of all blocks, in step with the other ranks. Collective."""
        count = self.settings.count
        require_memory(
            _LOCKSTEP_BYTES * self.dynamics.dimension * count,
            job_memory(comm),
            f"particles.count: {count:,} particles that depend on each other",
            "Take fewer, or more machines.",
        )
        together = replace(self, coupling=replace(self.coupling, comm=comm), at_once=self.blocks)
        return together.advance(range(comm.rank, self.blocks, comm.size))

    def advance(self, numbers: Sequence[int]) -> dict[int, _Block]:
        """Takes blocks, each with its own random numbers, from the start to the final time."""
        coupling, settings = self.coupling, self.settings
        seeds = (np.random.SeedSequence(settings.seed, spawn_key=(n,)) for n in numbers)
        randoms = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
        counts = [len(range(number, settings.count, self.blocks)) for number in numbers]
        clouds = on_each(coupling.comm, lambda: list(map(self.initial.draw, randoms, counts)))
        undone = np.zeros(len(numbers), int)
        earlier, rounds = (
            max(numbers, default=0) // self.at_once,
            math.ceil(self.blocks / self.at_once),
        )
        for n, (inputs, substeps) in enumerate(
            zip(self.inputs, self.schedule.substeps, strict=True)
        ):
            substep = self.duration / substeps
            for _ in range(substeps):
                for k, step in enumerate(
                    coupling.step(clouds, randoms, inputs, substep, settings.scheme)
                ):
                    clouds[k], undone[k] = step.points, undone[k] + step.undone
            done = (earlier + (n + 1) / len(self.inputs)) / rounds
            self.observer(1 - (1 - _PLANNING) * (1 - done))
        drive = coupling.drive(clouds, self.inputs[-1])
        ends = zip(numbers, clouds, undone.tolist(), randoms, strict=True)
        return {
            number: _Block(points, lost, random, drive) for number, points, lost, random in ends
        }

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
        inputs, pull = block.drive
        ending = Ending(inputs, self.last_substep, self.settings.scheme, averaging, pull)
        return tally_block(self.dynamics, grid, block.points, block.undone, ending, block.random)
