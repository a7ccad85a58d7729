"""Steers a density on each domain in meshes/, and on Müller–Brown, with no shapes given.

mpirun -n 2 python scripts/studies/domains.py [NAME ...] [-o DIR]
"""

import argparse
from pathlib import Path
from typing import Any

from mpi4py import MPI

import fecirc

MESHES = Path(__file__).resolve().parents[2] / "meshes"
MUELLER_BROWN = """
- 200*exp(-(x - 1)^2 - 10*y^2)
- 100*exp(-x^2 - 10*(y - 0.5)^2)
- 170*exp(-6.5*(x + 0.5)^2 + 11*(x + 0.5)*(y - 1.5) - 6.5*(y - 1.5)^2)
+ 15*exp(0.7*(x + 1)^2 + 0.6*(x + 1)*(y - 1) + 0.7*(y - 1)^2)
"""
BOX = {"shape": "rectangle", "x": [-1.8, 1.2], "y": [-0.5, 2.2]}

# The domain, V, D, and the mean and the variance of the initial Gaussian.
SETUPS: dict[str, tuple[dict[str, Any], str, float, list[float], float]] = {
    "bean": ({"file": MESHES / "bean.geo"}, "x^2/2", 1, [0.8, 0], 0.15),
    "stadium": ({"file": MESHES / "stadium.geo"}, "x/2", 1, [0.8, 0], 0.15),
    "ring": ({"file": MESHES / "ring.geo"}, "0", 1, [1.1, 0], 0.15),
    "two-chambers": ({"file": MESHES / "two-chambers.geo"}, "0", 1, [-1.3, 0], 0.15),
    "mueller-brown": (BOX, MUELLER_BROWN, 10, [0.62, 0.03], 0.003),
}


def complete_case(name: str) -> fecirc.Case:
    domain, potential, diffusion, mean, variance = SETUPS[name]
    return fecirc.Case(
        domain=domain,
        process={"potential": potential, "diffusion": diffusion},
        initial={"gaussians": [{"mean": mean, "covariance": [variance, variance]}]},
        particles={"count": 10_000},
    )


def describe(summary: dict[str, Any]) -> str:
    checks, particles = summary["checks"], summary["particles"]
    return (
        f"{summary['modes']} modes, gap {summary['gap']:+.2%}, full cost "
        f"{checks['optimal']['cost']:.4g} against {checks['trivial']['cost']:.4g} (trivial), "
        f"angular momentum {particles['angular_momentum']:.3g} "
        f"± {particles['standard_error']['angular_momentum']:.2g} "
        f"against {particles['full']['angular_momentum']:.3g} (equation)"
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
