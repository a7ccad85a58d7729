"""Starts a command so that it prints once, and ends on all ranks with the right status."""

import gc
import os
import sys
import time
import traceback
from contextlib import suppress
from typing import Any, NoReturn

from fecirc.errors import FecircError
from fecirc.installation import THREAD_VARIABLES

# How long a failed rank waits for the others to fail too, before it ends them.
_GRACE_SECONDS = 5.0


def main() -> NoReturn:
    """The `fecirc` command."""
    # Before numpy loads, so that no rank even starts a thread for every core.
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.disable()  # until `commands` has loaded the solver
    world = _world()
    failures = world.Dup() if world and world.size > 1 else None
    if world and world.rank > 0:
        sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115

    from fecirc.cli.commands import app

    try:
        app(prog_name="fecirc")
    except FecircError as error:
        _fail(failures, f"error: {error}", error.exit_status)
    except MemoryError:
        _fail(failures, "error: Out of memory. Use larger cells, fewer modes or more machines.", 1)
    except Exception:
        _fail(failures, f"{traceback.format_exc()}error: fecirc has a fault; please report it.", 1)
    except SystemExit as ending:
        if ending.code == 130:  # typer's status for an interrupt, which may reach one rank only
            _fail(failures, "Interrupted.", 130)
        raise
    sys.exit(0)


def _world() -> Any:
    """MPI's world, or None without MPI, when --help and `example` must still work."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI.COMM_WORLD


def _fail(failures: Any, message: str, status: int) -> NoReturn:
    if failures is not None:
        everyone, deadline = failures.Ibarrier(), time.monotonic() + _GRACE_SECONDS
        while not everyone.Test():
            if time.monotonic() > deadline:
                print(f"rank {failures.rank}: {message}", file=sys.__stderr__, flush=True)
                time.sleep(0.2)  # lets mpirun forward the message
                failures.Abort(status)
            time.sleep(0.01)
    print(message, file=sys.stderr, flush=True)
    sys.exit(status)
