"""Steers a density on each domain in meshes/, with no shapes given.

mpirun -n 2 python scripts/studies/domains.py [NAME ...] [-o DIR]
"""

import argparse
from pathlib import Path
from typing import Any

from mpi4py import MPI

import fecirc

MESHES = Path(__file__).resolve().parents[2] / "meshes"
TURNING = "central_angular_momentum"
# V, and the mean of the initial Gaussian, on each domain.
SETUPS = {
    "bean": ("x^2/2", [0.8, 0]),
    "stadium": ("x/2", [0.8, 0]),
    "ring": ("0", [1.1, 0]),
    "two-chambers": ("0", [-1.3, 0]),
}


def complete_case(name: str) -> fecirc.Case:
    potential, mean = SETUPS[name]
    return fecirc.Case(
        domain={"file": MESHES / f"{name}.geo"},
        process={"potential": potential, "diffusion": 1},
        initial={"gaussians": [{"mean": mean, "covariance": [0.15, 0.15]}]},
        particles={"count": 10_000},
    )


def describe(summary: dict[str, Any]) -> str:
    checks, particles = summary["checks"], summary["particles"]
    return (
        f"{summary['modes']} modes, gap {summary['gap']:+.2%}, full cost "
        f"{checks['optimal']['cost']:.4g} against {checks['trivial']['cost']:.4g} (trivial), "
        f"angular momentum {particles[TURNING]:.3g} "
        f"± {particles['standard_error'][TURNING]:.2g} "
        f"against {particles['full'][TURNING]:.3g} (equation)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Steers a density on each example domain.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(SETUPS)}")
    parser.add_argument("-o", "--output", type=Path, default="domains-results", metavar="DIR")
    arguments = parser.parse_args()
    if set(arguments.names) - set(SETUPS):
        parser.error(f"expected names among {', '.join(SETUPS)}")
    for name in arguments.names or SETUPS:
        folder = arguments.output / name
        result = fecirc.run(complete_case(name), checkpoints=folder)
        result.save(folder)
        if MPI.COMM_WORLD.rank == 0:
            print(f"{name}: {describe(result.summary)}", flush=True)


if __name__ == "__main__":
    main()
