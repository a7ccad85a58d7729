"""Shows the theorem of Namura and Nakao: the optimum converges as the modes grow.

mpirun -n 2 python scripts/studies/mode_convergence.py [CASE] [--modes M ...] [-o PLOT.png]

The optimum with the most modes stands in for the limit.
"""

import argparse
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fecirc


def report(results: list[fecirc.Result], plot: Path) -> None:
    """Prints a table, and plots each optimum's distance from the last."""
    modes = np.array([result.summary["modes"] for result in results])
    reduced = np.array([result.summary["cost"]["optimal"] for result in results])
    full = np.array([result.checks["optimal"].cost for result in results])
    limit = results[-1].inputs
    changes = np.array([np.linalg.norm(r.inputs - limit) for r in results]) / np.linalg.norm(limit)

    print("modes  reduced cost  full cost  distance of the inputs from the last")
    for row in zip(modes, reduced, full, changes, strict=True):
        print("{:5}  {:12.6g}  {:9.6g}  {:.1e}".format(*row))

    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes = figure.subplots()
    for label, distances in {
        "inputs": changes,
        "reduced cost": np.abs(reduced / reduced[-1] - 1),
        "full cost": np.abs(full / full[-1] - 1),
    }.items():
        axes.semilogy(modes[:-1], distances[:-1], "o-", label=label)
    axes.set(xlabel="modes", ylabel=f"relative distance from {modes[-1]} modes")
    axes.legend()
    figure.savefig(plot, dpi=200)


def main() -> None:
    parser = argparse.ArgumentParser(description="Solves a case with more and more modes.")
    parser.add_argument("case", nargs="?", default="paper")
    parser.add_argument("--modes", type=int, nargs="+", default=[7, 12, 21, 36, 60, 100])
    parser.add_argument("-o", "--output", type=Path, default="mode-convergence.png")
    arguments = parser.parse_args()
    # Euler's step would turn unstable as faster modes join.
    case = fecirc.load_case(arguments.case, {"control.scheme": "midpoint", "particles": None})
    results = [
        fecirc.run(case.with_values({"reduction.modes": count}))
        for count in sorted(arguments.modes)
    ]
    if MPI.COMM_WORLD.rank == 0:
        report(results, arguments.output)


if __name__ == "__main__":
    main()
