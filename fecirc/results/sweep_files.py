"""The files of a sweep: one table, one plot, and each case's numbers."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fecirc.arrays import Array
from fecirc.problem import InputLayout
from fecirc.results.folder import ResultFolder
from fecirc.results.layout import DOMAIN_COPIES
from fecirc.results.number_files import write_answer, write_csv

_FILES = ("sweep.csv", "sweep.png", "sweep.pdf")
_CASE_FILES = ("summary.json", "case.toml", "controls.csv", *DOMAIN_COPIES)


@dataclass(frozen=True, eq=False)
class SweptCase:
    """What is saved of one case. `case_files` are case.toml and the copy of its domain."""

    summary: Mapping[str, Any]
    times: Array
    inputs: Array
    layout: InputLayout
    case_files: Mapping[str, bytes]


def is_sweep_file(name: str) -> bool:
    return name in _FILES or name.startswith("cases/")


def prepare_sweep_folder(path: str | os.PathLike[str], count: int) -> None:
    per_case = (f"cases/{n}/{name}" for n in range(1, count + 1) for name in _CASE_FILES)
    ResultFolder(path).prepare([*_FILES, *per_case])


def write_sweep(
    path: str | os.PathLike[str],
    keys: Sequence[str],
    rows: Sequence[dict[str, Any]],
    cases: Mapping[int, SweptCase],
) -> None:
    """`cases` are those solved, by number. The table is safe before the plot is attempted."""
    folder = ResultFolder(path)
    with folder.draft(outdates=is_sweep_file) as draft:
        lines = [list(rows[0]), *(row.values() for row in rows)]
        write_csv(draft / "sweep.csv", (map(_inert, line) for line in lines))
        for number, case in cases.items():
            own = draft / "cases" / str(number)
            write_answer(own, case.summary, case.times, case.inputs, case.layout, case.case_files)

    from fecirc.results.figures.sweep import sweep_figure

    figure = sweep_figure(keys, rows)
    with folder.draft(outdates=lambda _: False) as draft:
        for name in _FILES[1:]:
            figure.savefig(draft / name, dpi=160)


def _inert(value: Any) -> Any:
    """Numbers stay numbers. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if value is None or isinstance(value, int | float):
        return value
    text = " ".join((value if isinstance(value, str) else json.dumps(value, default=str)).split())
    # In some locales a spreadsheet starts a new cell at each semicolon.
    return re.sub(r"(^|;[\s\"]*)(?=[-=+@＝＋－＠])", r"\1'", text)
