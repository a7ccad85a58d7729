"""Writes the table of the built-in case `torsions`, in PLUMED's layout, from a made-up formula."""

from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "fecirc/case/builtin/torsions.dat"
BINS = 36


def free_energy(phi: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """In kJ/mol: two wells along phi, of unequal depth, and one along psi."""
    return 3 * np.cos(2 * phi) + np.sin(phi) - 5 * np.cos(psi + 0.6 * np.sin(phi))


if __name__ == "__main__":
    angles = np.linspace(-np.pi, np.pi, BINS, endpoint=False)
    phi, psi = np.reshape(np.meshgrid(angles, angles), (2, -1))
    values = free_energy(phi, psi)
    header = ["FIELDS phi psi free"] + [
        f"SET {setting}_{name} {value}"
        for name in ("phi", "psi")
        for setting, value in (("min", "-pi"), ("max", "pi"), ("nbins", BINS), ("periodic", "true"))
    ]
    rows = np.column_stack([phi, psi, values - values.min()])
    np.savetxt(TARGET, rows, "%.4f", header="\n".join(header), comments="#! ")
