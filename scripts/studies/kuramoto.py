"""Shows Kuramoto's transition: past K = 2D noisy oscillators synchronise.

mpirun -n 2 python scripts/studies/kuramoto.py [-o PLOT.png]

A sweep finds where the density settles for each K. Its order parameter r = |∫ ρs exp(ix)| should
solve r = I1(Kr/D)/I0(Kr/D).
"""

import argparse
import json
import tempfile
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import i0e, i1e

import fecirc

DIFFUSION = 0.5  # as in the built-in case
COUPLINGS = [0.25, 0.5, 0.75, 0.95, 1.05, 1.15, 1.3, 1.5, 2, 2.5, 3]
# Only ρs matters here, so the control problem is the least there is.
SETTINGS = {
    "process.state": None,
    "control.feedback": False,
    "control.horizon": 0.1,
    "control.steps": 2,
    "reduction.modes": 5,
    "cost.floor": 0,
}


def exact_order(coupling: float) -> float:
    def excess(order: float) -> float:
        return i1e(coupling * order / DIFFUSION) / i0e(coupling * order / DIFFUSION) / order - 1

    return brentq(excess, 1e-6, 1, xtol=1e-14) if excess(1e-6) > 0 else 0.0


def report(folder: Path, plot: Path) -> None:
    """Prints a table, and plots the sweep beside the exact curve."""
    files = sorted(folder.glob("cases/*/summary.json"), key=lambda file: int(file.parent.name))
    orders = [json.loads(file.read_text())["stationary"]["order_parameter"][0] for file in files]
    print("   K  order parameter  its error")
    for coupling, order in zip(COUPLINGS, orders, strict=True):
        print(f"{coupling:4}  {order:15.10f}  {order - exact_order(coupling):9.0e}")

    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes, fine = figure.subplots(), np.linspace(0, max(COUPLINGS), 601)
    axes.plot(fine, list(map(exact_order, fine)), label="$r = I_1(Kr/D)\\,/\\,I_0(Kr/D)$")
    axes.plot([2 * DIFFUSION, fine[-1]], [0, 0], "C0:", label="the uniform state, unstable")
    axes.plot(COUPLINGS, orders, "o", color="C1", fillstyle="none", label="fecirc")
    axes.set(xlabel=f"coupling $K$, at $D = {DIFFUSION}$", ylabel="order parameter $r$")
    axes.legend(loc="center right", frameon=False)
    figure.savefig(plot, dpi=160)


def main() -> None:
    parser = argparse.ArgumentParser(description="Sweeps the coupling of Kuramoto's model.")
    parser.add_argument("-o", "--output", type=Path, default="kuramoto.png")
    plot, comm = parser.parse_args().output, MPI.COMM_WORLD
    with tempfile.TemporaryDirectory(dir=plot.parent) as own:
        folder, case = Path(comm.bcast(own)), fecirc.load_case("kuramoto", SETTINGS)
        fecirc.sweep(case, {"parameters.K": COUPLINGS}, folder, checks=False)
        if comm.rank == 0:
            report(folder, plot)


if __name__ == "__main__":
    main()
