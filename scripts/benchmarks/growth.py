"""How time and memory grow with the unknowns, the ranks, the steps, the particles and the cases."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import fecirc
from benchmarks import particles
from benchmarks.problems import paper_case, paper_full_model, paper_result
from benchmarks.timing import race, ratio
from fecirc import fem
from fecirc.control import optimise
from fecirc.study.steering import control_problem


def sweep_against_one_run(rounds: int) -> Iterator[str]:
    """Whole commands, each into a new folder."""
    values = ",".join(f"{value:.4g}" for value in np.geomspace(1e3, 1e5, 50))
    times = race(
        {
            "sweep": lambda: _command("sweep", "--vary", f"cost.Q1={values}"),
            "run": lambda: _command("run", "--no-figures"),
        },
        rounds,
    )
    yield f"50 weights / one run, both without checks: {ratio(times['sweep'], times['run'])}"


def with_steps_and_particles(rounds: int) -> Iterator[str]:
    result, ellipse = paper_result(), fecirc.run(fecirc.load_case("ellipse"), checks=False)
    short = control_problem(result.case, result.model)
    long = replace(short, steps=10 * short.steps)
    actuation, initial = paper_full_model()
    few, many = optimise(short).inputs, optimise(long).inputs
    pairs = {
        "steps in the optimiser": (lambda: optimise(long), lambda: optimise(short)),
        "steps in the full check": (
            lambda: fem.check_inputs(actuation, initial, many, short.horizon, short.weights),
            lambda: fem.check_inputs(actuation, initial, few, short.horizon, short.weights),
        ),
        "steps of the particles": (
            particles.runner(ellipse, particles.COUNT, 10),
            particles.runner(ellipse, particles.COUNT, 1),
        ),
        "particles": (
            particles.runner(ellipse, 10 * particles.COUNT, 1),
            particles.runner(ellipse, particles.COUNT, 1),
        ),
    }
    for name, (large, small) in pairs.items():
        times = race({"large": large, "small": small}, rounds)
        yield f"ten times the {name}: {ratio(times['large'], times['small'])}"


def with_unknowns(rounds: int) -> Iterator[str]:
    jobs = [[_job("run", unknowns) for unknowns in (200_000, 20_000)] for _ in range(rounds)]
    large, small = zip(*jobs, strict=True)
    sizes = f"{large[0]['dofs']:,} / {small[0]['dofs']:,} unknowns"
    for key, unit in (("seconds", "s"), ("gigabytes", "GB")):
        yield f"{sizes}: {ratio([job[key] for job in large], [job[key] for job in small], unit)}"


def with_ranks(rounds: int) -> Iterator[str]:
    jobs = [[_job("spectrum", 500_000, ranks) for ranks in (1, 2)] for _ in range(rounds)]
    one, two = zip(*jobs, strict=True)
    whole = ratio([job["seconds"] for job in one], [job["seconds"] for job in two])
    yield f"1 rank / 2 ranks, `spectrum` at {one[0]['dofs']:,} unknowns: {whole}"
    for stage in ("mesh", "assembly", "spectrum", "estimate"):
        times = ([job["stages"][stage] for job in side] for side in (one, two))
        yield f"of which {stage}: {ratio(*times)}"


def a_million_unknowns(rounds: int) -> Iterator[str]:
    """It runs once."""
    job = _job("run", 1_000_000)
    yield f"{job['dofs']:,} unknowns: {job['seconds']:.0f} s and {job['gigabytes']:.1f} GB"
    yield ", ".join(f"{stage} {seconds:.3g} s" for stage, seconds in job["stages"].items())


def _job(kind: str, unknowns: int, ranks: int = 1) -> dict[str, Any]:
    """In processes of its own, whose peak memory is then the job's."""
    command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "benchmarks.job"]
    return json.loads(subprocess.check_output([*command, kind, str(unknowns)]))


def _command(verb: str, *flags: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "paper.toml")
        case.write_text(paper_case().to_toml())
        command = ["fecirc", verb, case.name, "--no-checks", *flags]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
