"""What an interaction costs in time, and how its memory grows with the mesh.

As `interaction SIZE` it runs the case on that mesh, and prints its unknowns and peak memory.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import fecirc
from benchmarks.problems import REFERENCES, Quiet
from benchmarks.timing import ratio

# Each has about twice the unknowns of the last.
SIZES = (0.3, 0.21, 0.15)
_ALONE = {"process.interaction": None}


def against_none(rounds: int) -> Iterator[str]:
    """Whole runs with their checks. The memory is measured once."""
    _run({"control.horizon": 0.1, "control.steps": 2})  # loads the compiled forms
    together, alone = zip(*([_seconds({}), _seconds(_ALONE)] for _ in range(rounds)), strict=True)
    yield f"CPU time of `crowd` with / without its interaction: {ratio(together, alone)}"
    jobs = [_job(size) for size in SIZES]
    for unknowns, peak in jobs:
        yield f"{unknowns:,} unknowns: {peak / 1e9:.3g} GB"
    slopes = [f"{(b[1] - a[1]) / (b[0] - a[0]) / 1e3:.3g}" for a, b in pairwise(jobs)]
    yield f"each further unknown takes {' and then '.join(slopes)} kB"


def _run(overrides: dict[str, Any]) -> fecirc.Result:
    return fecirc.run(fecirc.load_case(REFERENCES / "crowd.toml", overrides), progress=Quiet())


def _seconds(overrides: dict[str, Any]) -> float:
    start = time.process_time()
    _run(overrides)
    return time.process_time() - start


def _job(size: float) -> list[int]:
    """In a process of its own, whose peak memory is then the job's."""
    command = [sys.executable, "-m", "benchmarks.interaction", str(size)]
    return [int(word) for word in subprocess.check_output(command).split()]


if __name__ == "__main__":
    dofs = _run({"domain.size": float(sys.argv[1])}).summary["mesh"]["dofs"]
    print(dofs, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
