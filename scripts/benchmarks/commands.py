"""Whole commands by the clock, against the first release, which is taken from git's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.problems import size_for
from benchmarks.timing import race, ratio

_ROOT, _RELEASE = Path(__file__).parents[2], "479a470"
_LARGE_SPECTRUM = ("spectrum", "paper", "--set", f"domain.size={size_for(400_000):.4f}")


def run_against_release(rounds: int) -> Iterator[str]:
    for arguments in (("run", "paper"), ("run", "paper", "--no-figures")):
        yield _against_release(arguments, arguments, rounds)


def spectrum_against_release(rounds: int) -> Iterator[str]:
    yield _against_release(_LARGE_SPECTRUM, (*_LARGE_SPECTRUM[:3], "domain.size=0.15"), rounds)


def _against_release(arguments: Sequence[str], warm_up: Sequence[str], rounds: int) -> str:
    """The `warm_up` compiles each side's forms and bytecode."""
    with _checked_out(_RELEASE) as release:
        for source in (release, _ROOT):
            _fecirc(source, warm_up)
        sides = {"then": partial(_fecirc, release, arguments)}
        times = race(sides | {"now": partial(_fecirc, _ROOT, arguments)}, rounds)
    return f"`fecirc {' '.join(arguments)}`, {_RELEASE} / now: {ratio(times['then'], times['now'])}"


@contextmanager
def _checked_out(commit: str) -> Iterator[Path]:
    archive = subprocess.check_output(["git", "-C", _ROOT, "archive", commit, "fecirc"])
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield Path(folder)


def _fecirc(source: Path, arguments: Sequence[str]) -> None:
    """In a new folder, so that no checkpoint is found."""
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fecirc", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
