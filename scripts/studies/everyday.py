"""Solves the cases in everyday/, which have three tables each, and says where any falls short.

    python scripts/studies/everyday.py [NAME ...] [--particles N] [-o DIR]

It prints a Markdown table. The exit status is 1 if a case falls short.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import fecirc

CASES = {path.stem: path for path in sorted(Path(__file__).with_suffix("").glob("*.toml"))}
COLUMNS = "Case | Floor | Unknowns | Basis | Gap | Optimal cost | Trivial | Seconds | Falls short"


def shortfalls(summary: dict[str, Any]) -> Iterator[str]:
    """Particles that disagree with the equation give a warning."""
    checks = summary["checks"]
    yield from summary["warnings"]
    if abs(summary["gap"]) > 0.01:
        yield "The gap exceeds 1%."
    if checks["optimal"]["cost"] >= checks["trivial"]["cost"]:
        yield "The trivial inputs cost no more."


def row(name: str, result: fecirc.Result) -> str:
    summary, seconds = result.summary, dict(result.summary["seconds"])
    optimal, trivial = (summary["checks"][inputs] for inputs in ("optimal", "trivial"))
    on_particles = seconds.pop("particles", 0)
    cells = [
        f"`{name}`",
        f"{result.case.cost.floor:g}",
        f"{summary['mesh']['dofs']:,}",
        str(summary["modes"]),
        f"{summary['gap']:+.2%}",
        f"{optimal['cost']:.4g} ± {optimal['cost_error']:.1g}",
        f"{trivial['cost']:.4g}",
        f"{sum(seconds.values()):.0f} + {on_particles:.0f}",
        " ".join(shortfalls(summary)),
    ]
    return f"| {' | '.join(cells)} |"


def say(line: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Solves everyday cases unaided.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--particles", type=int, default=5000, metavar="N")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="where to save results")
    arguments = parser.parse_args()
    if set(arguments.names) - set(CASES):
        parser.error(f"expected names among {', '.join(CASES)}")
    say(f"| {COLUMNS} |\n{'|---' * (COLUMNS.count('|') + 1)}|")
    falls_short = False
    for name in arguments.names or CASES:
        result = fecirc.run(fecirc.load_case(CASES[name], {"particles.count": arguments.particles}))
        if arguments.output:
            result.save(arguments.output / name)
        say(row(name, result))
        falls_short |= any(shortfalls(result.summary))
    sys.exit(falls_short)


if __name__ == "__main__":
    main()
