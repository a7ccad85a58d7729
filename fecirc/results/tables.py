"""The CSV files of a result folder."""

import csv
from collections.abc import Mapping
from pathlib import Path

from fecirc.arrays import Array
from fecirc.fem import Check


def input_names(count: int) -> list[str]:
    """u1, u2; or u1_1, u1_2, …, u2 with several shapes α."""
    return ["u1", "u2"] if count == 2 else [*(f"u1_{n}" for n in range(1, count)), "u2"]


def write_controls(path: Path, times: Array, inputs: Array) -> None:
    """One row for each step, with t at its start."""
    _write(
        path, {"t": times[:-1], **dict(zip(input_names(inputs.shape[1]), inputs.T, strict=True))}
    )


def write_errors(path: Path, times: Array, checks: Mapping[str, Check]) -> None:
    """One row for each time node."""
    columns = {"t": times}
    for name, check in checks.items():
        columns |= {f"e_rho_{name}": check.e_rho, f"e_omega_{name}": check.e_omega}
    _write(path, columns)


def _write(path: Path, columns: Mapping[str, Array]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        # Python's floats print with every digit, so they read back exactly.
        writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))
