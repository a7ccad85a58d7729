"""Writes the files of a result that hold its numbers; see docs/results.md."""

import csv
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.control import ReducedModel
from fecirc.fem import Check
from fecirc.problem import InputLayout
from fecirc.results.folder import ResultFolder

UNCHECKED = "unchecked"


def write_answer(
    folder: Path,
    summary: Mapping[str, Any],
    times: Array,
    inputs: Array,
    layout: InputLayout,
    case_files: Mapping[str, bytes],
) -> None:
    """summary.json, controls.csv with t at the start of each step, and the case's own files."""
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    _write_inputs(folder, times, inputs, layout, {"summary.json": text.encode(), **case_files})


def save_unchecked(
    path: Path, times: Array, inputs: Array, layout: InputLayout, case_files: Mapping[str, bytes]
) -> None:
    """Inputs that a run has found so far, with their case. The finished result removes them."""
    folder = ResultFolder(path)
    folder.prepare(f"{UNCHECKED}/{name}" for name in ("controls.csv", *case_files))
    with folder.draft(outdates=lambda _: False) as draft:
        _write_inputs(draft / UNCHECKED, times, inputs, layout, case_files)


def _write_inputs(
    folder: Path, times: Array, inputs: Array, layout: InputLayout, others: Mapping[str, bytes]
) -> None:
    for name, content in others.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    rows = np.column_stack([times[:-1], inputs]).tolist()
    write_csv(folder / "controls.csv", [["t", *layout.names()], *rows])


def write_details(
    folder: Path,
    model: ReducedModel,
    checks: Mapping[str, Check],
    particles: Mapping[str, Any] | None,
) -> None:
    """reduced.npz, errors.csv with a row for each time node, and particles.npz."""
    model.save(folder / "reduced.npz")
    columns: dict[str, Array] = {}
    for name, check in checks.items():
        columns |= {"t": check.times, f"e_rho_{name}": check.e_rho}
        if model.layout.circulates:
            columns[f"e_omega_{name}"] = check.e_omega
    if columns:
        write_csv(folder / "errors.csv", [columns, *np.transpose(list(columns.values())).tolist()])
    if particles is not None:
        np.savez_compressed(folder / "particles.npz", **particles)


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Python's floats print with every digit, so they read back exactly."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)
