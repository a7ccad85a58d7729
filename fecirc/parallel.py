"""Keeps the ranks in step: work on rank 0, errors that reach every rank, and global sums."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import TracebackType
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from fecirc import limits
from fecirc.errors import FecircError, MemoryLimitError

_lasting_comms: list[MPI.Comm] = []
# The part of this machine's memory that belongs to this rank's team.
_memory_share = ContextVar("memory_share", default=1.0)


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Runs `work` on rank 0. Every rank gets its value, or raises its FecircError."""
    return comm.bcast(kept_on_root(comm, work))


def kept_on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """As `on_root`, for a value too large to share: the other ranks get None."""
    return on_each(comm, work if comm.rank == 0 else lambda: None)


def on_each[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Runs rank-local `work`. If it raises a FecircError anywhere, all ranks raise the first."""
    failure = None
    try:
        value = work()
    except FecircError as error:
        failure = error
    first = comm.allreduce(comm.rank if failure else comm.size, op=MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, root=first)
    return value


def on_root_asleep[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """As `on_root`, for long work: the other ranks leave their cores to it."""

    def work_or_wait() -> T | None:
        try:
            return work() if comm.rank == 0 else None
        finally:
            wait_asleep(comm)

    return comm.bcast(on_each(comm, work_or_wait))


def wait_asleep(comm: MPI.Comm) -> None:
    """A barrier for long waits, which leaves the core to others."""
    everyone = comm.Ibarrier()
    while not everyone.Test():
        time.sleep(0.005)


def lasting(comm: MPI.Comm) -> MPI.Comm:
    """A communicator of the same ranks that outlives `comm`, and is made only once. Collective.

    That of a DOLFINx mesh is the mesh's own, and is freed with it.
    """
    for known in _lasting_comms:
        if known.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting_comms.append(comm.Dup())
    return _lasting_comms[-1]


def total(comm: MPI.Comm, local: Any) -> Any:
    """The sum of a number or an array over the ranks."""
    summed = np.array(local, order="C")
    comm.Allreduce(MPI.IN_PLACE, summed)
    return summed[()]


def largest(comm: MPI.Comm, local: Any) -> float:
    """The largest entry on any rank. A rank may have none."""
    return comm.allreduce(float(np.max(local, initial=-np.inf)), op=MPI.MAX)


@contextmanager
def teams(comm: MPI.Comm, size: int, busy: int) -> Iterator[MPI.Comm]:
    """This rank's team of `size` ranks. The first `busy` teams share their machines' memory."""
    number, here = comm.rank // size, MPI.Get_processor_name()
    neighbours = [rank // size for rank, name in enumerate(comm.allgather(here)) if name == here]
    working = sum(other < busy or other == number for other in neighbours)
    team, before = comm.Split(number), _memory_share.set(neighbours.count(number) / working)
    try:
        yield team
    finally:
        _memory_share.reset(before)
        team.Free()


def local_memory() -> float:
    """The bytes that this job, or this team of it, may use on this rank's machine."""
    return _memory_share.get() * limits.machine_memory()


def job_memory(comm: MPI.Comm) -> float:
    """The sum of `local_memory` over the machines that the ranks run on."""
    machines = dict(comm.allgather((MPI.Get_processor_name(), local_memory())))
    return sum(machines.values())


def require_memory(needed: float, available: float, what: str, remedy: str) -> None:
    """Refuses work that cannot fit."""
    if needed > available:
        whose = "this job's memory"
        if _memory_share.get() < 1:
            whose = f"one team's share of {whose}"
            remedy += " With a higher --ranks-per-case, fewer teams share it."
        raise MemoryLimitError(
            f"{what} would need about {needed / limits.GIGABYTE:.3g} GB, and the limit is "
            f"{whose}, {available / limits.GIGABYTE:.3g} GB. {remedy}"
        )


def abort_on_uncaught_error() -> None:
    """Makes an uncaught exception end all ranks, where the others would wait for ever."""
    previous = sys.excepthook
    if MPI.COMM_WORLD.size == 1 or getattr(previous, "aborts", False):
        return

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        previous(kind, error, trace)
        sys.stdout.flush()
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(getattr(error, "exit_status", 1))

    hook.aborts = True  # type: ignore[attr-defined]
    sys.excepthook = hook


@contextmanager
def collective_run() -> Iterator[None]:
    """Surrounds the work of a public entry point.

    BLAS gets one thread: the ranks share the cores already, and our dense matrices are small.
    """
    abort_on_uncaught_error()
    with threadpool_limits(limits=1):
        yield
