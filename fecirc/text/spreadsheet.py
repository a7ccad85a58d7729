"""Reads columns of numbers from a CSV file, as spreadsheets save it in any locale."""

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.text.decoding import decode, read_bytes
from fecirc.text.spelling import plain_name, quoted

_MOST_BYTES = 200_000_000
_LINES_ABOVE_HEADER = 50
_DELIMITERS = (",", ";", "\t", "|", " ")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NO_UNIT = re.compile(
    r"(?!1/)[-+−–.,]*[0-9]|[#=]|[-+]?(nan|n/?a|inf|infinity|null)$", re.IGNORECASE
)

type Row = tuple[int, list[str]]


def read_columns(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """The named inputs, and t if it is there, in any order and letter case. Titles may stay."""
    content = read_bytes(path, _MOST_BYTES, "inputs")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook. Save the sheet as CSV.")
    try:
        header, rows, delimiter = _table(decode(content), names, path)
    except csv.Error as error:
        raise InputError(f"{path} is not a readable CSV file: {error}. Save it again.") from None
    wanted = [name for name in ("t", *names) if name in header]
    if rows and _holds_units([c for t, c in zip(header, rows[0][1], strict=False) if t in wanted]):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{path} has a header but no rows. Add one for each step.")
    for name in wanted:
        if header.count(name) > 1:
            raise InputError(f"{path} has two columns {name}. Remove one.")
    _require_nothing_overlooked(header, rows[0][1], wanted, path)
    cells = {name: _column(rows, header, name, path) for name in wanted}
    require_one_decimal_sign(
        [cell for column in cells.values() for cell in column], delimiter, path
    )
    return {
        name: np.array([float(text.replace(",", ".")) for _, text in column])
        for name, column in cells.items()
    }


def _holds_units(cells: list[str]) -> bool:
    """As in "s, m/s, 1". A number with its unit, or a missing number, is no unit."""
    texts = [plain_name(cell).strip("()[]' \t") for cell in cells]
    return bool(set(texts) - {"", "1"}) and not any(map(_NO_UNIT.match, set(texts) - {"1"}))


def _require_nothing_overlooked(
    header: list[str], first_row: list[str], wanted: list[str], path: Path
) -> None:
    """Other columns are ignored, unless they may be an input or the times."""
    for title, cell in zip(header, first_row, strict=False):
        if title in wanted:
            continue
        if re.fullmatch(r"u[0-9_]+", title):
            raise InputError(
                f"{path} has a column {title}, but the case has only "
                f"{', '.join(name for name in wanted if name != 't')}. Remove it, or add its shape."
            )
        if "t" not in wanted and re.search("[0-9]", cell):
            raise InputError(
                f"{path} has no column t, but a column {quoted(title)}. If that holds the times, "
                "name it t. If the rows are equal steps, remove it."
            )


def _title(cell: str) -> str:
    """A column's name without its unit, as in "Time (s)"."""
    name = re.sub(r"\s*[(\[].*", "", plain_name(cell)).strip("# \t\u200b\ufeff").lower()
    return "t" if name == "time" else name


def _table(text: str, names: Sequence[str], path: Path) -> tuple[list[str], list[Row], str]:
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            # numpy's savetxt writes the header as a comment.
            header = [_title(cell) for cell in cells[cells[:1] == ["#"] and delimiter == " " :]]
            if set(names) <= set(header):
                rows = ((reader.line_num, row) for row in reader if "".join(row).strip("\x1a \t"))
                return header, [row for row in rows if not _is_comment(row[1])], delimiter
            if reader.line_num > _LINES_ABOVE_HEADER:
                break
    raise InputError(
        f"{path} has no header with the columns {', '.join(names)} within its first "
        f"{_LINES_ABOVE_HEADER + 1} lines. Start it with the line "
        f"{','.join(['t', *names])}, as in the controls.csv of a run."
    )


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as #DIV/0! and #N/A, start like one."""
    is_error = len(cells) > 1 and re.fullmatch(r"#\S+[!?]|#[A-ZÀ-Я/]+|##+", cells[0])
    return cells[0].startswith("#") and not is_error


def _column(rows: list[Row], header: list[str], name: str, path: Path) -> list[tuple[int, str]]:
    index, column = header.index(name), []
    for line, cells in rows:
        if "".join(cells[len(header) :]).strip():
            raise InputError(
                f"{path}, line {line}: there are more values than columns. With decimal commas, "
                "separate the columns by semicolons."
            )
        cell = cells[index] if index < len(cells) else ""
        text = plain_name(cell).replace("−", "-").replace("–", "-").strip("' \t\u200b\x1a")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
            raise InputError(
                f"{path}, line {line}: {name} is {quoted(cell)}, not a number. Give a plain number "
                "in every row, with no unit and no thousands separator."
            )
        column.append((line, text))
    return column


def require_one_decimal_sign(
    cells: list[tuple[int, str]], delimiter: str, path: Path | str
) -> None:
    """1,234 may be a thousand times 1.234, so other cells must show which sign is the decimal."""
    marked = {sign: [cell for cell in cells if sign in cell[1]] for sign in ".,"}
    if marked["."] and marked[","]:
        line, text = min(marked.values(), key=len)[0]
        raise InputError(
            f"{path}, line {line}: {quoted(text)} has another decimal sign than other cells. Use "
            "one sign throughout, and no thousands separators."
        )
    unusual = marked["." if delimiter == ";" else ","]
    if unusual and all(_GROUPED.fullmatch(text) for _, text in unusual):
        line, text = unusual[0]
        raise InputError(
            f"{path}, line {line}: {quoted(text)} could hold a decimal sign or a thousands "
            "separator. Save the file with commas between the columns and decimal points."
        )
