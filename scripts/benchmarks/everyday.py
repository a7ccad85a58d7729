"""The time and the memory of whole commands on everyday cases, without particles and figures."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_CASES = Path(__file__).parents[1] / "studies" / "everyday"
_NAMES = ("deep-well", "droplet", "far-start", "ring-valley", "uniform-start")


def _run(name: str) -> tuple[float, float]:
    """Seconds and gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["run", str(_CASES / f"{name}.toml"), "-o", folder, "--no-figures"]
        start, quiet = time.perf_counter(), subprocess.DEVNULL
        job = subprocess.Popen(
            [sys.executable, "-m", "fecirc", *arguments], stdout=quiet, stderr=quiet
        )
        _, status, usage = os.wait4(job.pid, 0)
        job.returncode = os.waitstatus_to_exitcode(status)
        if job.returncode:
            raise SystemExit(f"fecirc {' '.join(arguments)} failed.")
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def time_and_memory(rounds: int) -> Iterator[str]:
    for name in _NAMES:
        seconds, gigabytes = np.median([_run(name) for _ in range(rounds)], axis=0)
        yield f"{name} takes {seconds:.0f} s and {gigabytes:.2f} GB"
