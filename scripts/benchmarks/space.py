"""Three dimensions: how the spectrum grows, with NGSolve beside it, and a whole run."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

import fecirc
from benchmarks.space_job import cube_case
from benchmarks.timing import require_within
from fecirc.case import Physics
from fecirc.case.loading import builtin_cases
from fecirc.geometry import build_mesh

_AGREEMENT = 1e-6


def spectrum_against_ngsolve(rounds: int) -> Iterator[str]:
    """Each job runs once."""
    ours = []
    for unknowns in (100_000, 1_000_000):
        ours.append(own := _job("fecirc", str(unknowns)))
        with tempfile.TemporaryDirectory() as folder:
            peer = _job("ngsolve", str(save_mesh(unknowns, Path(folder, "cube.npz"))))
        difference = np.abs(np.subtract(own["rates"], peer["rates"])).max() / own["rates"][-1]
        require_within("One side's spectrum", difference, _AGREEMENT)
        for name, job in (("fecirc", own), ("NGSolve", peer)):
            stages = ", ".join(f"{stage} {spent:.3g} s" for stage, spent in job["stages"].items())
            cost = f"{job['seconds']:.0f} s and {job['gigabytes']:.1f} GB"
            yield f"{name}, {job['dofs']:,} unknowns: {cost} ({stages})"
    size, seconds = (ours[1][key] / ours[0][key] for key in ("dofs", "seconds"))
    yield f"{size:.3g} times the unknowns take fecirc {seconds:.3g} times as long"


def a_whole_run(rounds: int) -> Iterator[str]:
    """The command on two ranks, with checks and particles but no figures, by the clock."""
    for name in builtin_cases():
        if Physics.of(fecirc.load_case(name)).dimension == 3:
            seconds = [_timed_run(name) for _ in range(rounds)]
            spread = f"{min(seconds):.0f} to {max(seconds):.0f}"
            yield f"{name} takes {np.median(seconds):.0f} s ({spread}) on two ranks"


def save_mesh(unknowns: int, file: Path) -> Path:
    mesh = build_mesh(cube_case(unknowns), MPI.COMM_SELF).kept
    np.savez(file, vertices=mesh.vertices, cells=mesh.cells.astype(np.int32))
    return file


def _job(*arguments: str) -> dict[str, Any]:
    """In a process of its own, whose peak memory is then the job's."""
    command = [sys.executable, "-m", "benchmarks.space_job", *arguments]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def _timed_run(name: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = ["mpirun", "-n", "2", sys.executable, "-m", "fecirc", "run", name]
        start = time.perf_counter()
        subprocess.run([*command, "-o", folder, "--no-figures"], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        if warnings := json.loads(Path(folder, "summary.json").read_text())["warnings"]:
            raise SystemExit(f"{name} ends with warnings: {warnings}")
        return seconds
