"""The files of a sweep: one table, one plot, and each case's numbers."""

import csv
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.results.case_copy import write_case
from fecirc.results.folder import ResultFolder
from fecirc.results.layout import DOMAIN_COPIES
from fecirc.results.tables import write_controls

_FILES = ("sweep.csv", "sweep.png", "sweep.pdf")
_CASE_FILES = ("summary.json", "case.toml", "controls.csv", *DOMAIN_COPIES)
_CHECKS = ("optimal", "trivial", "uncontrolled")
# The keys that define the cost, with their tables. fecirc chooses those that a case leaves out.
COST_KEYS = {
    **dict.fromkeys(("horizon", "strength"), "control"),
    **dict.fromkeys(("Q1", "Q2", "R1", "R2", "Qf", "Rf"), "cost"),
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a sweep keeps of one case. `tables` are those of the case as run."""

    summary: dict[str, Any] | None = None
    tables: dict[str, Any] | None = None
    times: Array | None = None
    inputs: Array | None = None
    failure: str = ""
    is_bad_input: bool = False


def is_sweep_file(name: str) -> bool:
    return name in _FILES or name.startswith("cases/")


def prepare_sweep_folder(path: str | os.PathLike[str], count: int) -> None:
    per_case = (f"cases/{n}/{name}" for n in range(1, count + 1) for name in _CASE_FILES)
    ResultFolder(path).prepare([*_FILES, *per_case])


def table_rows(
    values: Sequence[dict[str, Any]], outcomes: Sequence[Outcome]
) -> list[dict[str, Any]]:
    """One row for each case. A figure that does not exist is None."""
    return [
        {"case": number, **varied, **_figures(outcome)}
        for number, (varied, outcome) in enumerate(zip(values, outcomes, strict=True), start=1)
    ]


def _figures(outcome: Outcome) -> dict[str, Any]:
    summary = outcome.summary or {}
    checks, costs = summary.get("checks", {}), summary.get("cost", {})
    optimal, optimiser = checks.get("optimal", {}), summary.get("optimiser", {})
    status = "failed" if outcome.failure else "ok" if optimiser["converged"] else "not converged"
    return {
        "status": status,
        "modes": summary.get("modes"),
        "slowest_rate": abs(summary["eigenvalues"][1]) if summary else None,
        "cost_optimal": costs.get("optimal"),
        "cost_trivial": costs.get("trivial"),
        **{f"full_cost_{name}": checks.get(name, {}).get("cost") for name in _CHECKS},
        "gap": summary.get("gap"),
        "e_rho_final": optimal.get("e_rho_final"),
        "e_omega_final": optimal.get("e_omega_final"),
        "peak_u1": None if outcome.inputs is None else float(abs(outcome.inputs[:, :-1]).max()),
        "iterations": optimiser.get("iterations"),
        **{
            key: outcome.tables and outcome.tables[table].get(key)
            for key, table in COST_KEYS.items()
        },
        "message": outcome.failure or " ".join(summary["warnings"]),
    }


def write_sweep(
    path: str | os.PathLike[str],
    keys: Sequence[str],
    rows: Sequence[dict[str, Any]],
    outcomes: Sequence[Outcome],
    domain_copies: Sequence[bytes | None],
) -> None:
    """The table is safe before the plot is attempted."""
    folder = ResultFolder(path)
    with folder.draft(outdates=is_sweep_file) as draft:
        with (draft / "sweep.csv").open("w", newline="", encoding="utf-8") as stream:
            lines = [list(rows[0]), *(row.values() for row in rows)]
            csv.writer(stream, lineterminator="\n").writerows(map(_inert, line) for line in lines)
        for row, outcome, copy in zip(rows, outcomes, domain_copies, strict=True):
            _write_case(draft / "cases" / str(row["case"]), outcome, copy)

    from fecirc.results.figures.sweep import sweep_figure

    figure = sweep_figure(keys, rows)
    with folder.draft(outdates=lambda _: False) as draft:
        for name in _FILES[1:]:
            figure.savefig(draft / name, dpi=160)


def _write_case(folder: Path, outcome: Outcome, domain_copy: bytes | None) -> None:
    if outcome.tables is None or outcome.times is None or outcome.inputs is None:
        return
    folder.mkdir(parents=True)
    (folder / "summary.json").write_text(json.dumps(outcome.summary, indent=2), "utf-8")
    write_case(Case(**outcome.tables), domain_copy, folder)
    write_controls(folder / "controls.csv", outcome.times, outcome.inputs)


def _inert(value: Any) -> Any:
    """Numbers stay numbers. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if value is None or isinstance(value, int | float):
        return value
    text = " ".join((value if isinstance(value, str) else json.dumps(value, default=str)).split())
    # In some locales a spreadsheet starts a new cell at each semicolon.
    return re.sub(r"(^|;[\s\"]*)(?=[-=+@＝＋－＠])", r"\1'", text)
