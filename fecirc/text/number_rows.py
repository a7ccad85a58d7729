"""Reads rows of numbers, with or without a header, as programs and spreadsheets write them."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.text.spelling import plain_name, quoted
from fecirc.text.spreadsheet import require_one_decimal_sign

# In this order, since "1,5; 2,5" also holds commas and spaces.
_DELIMITERS = (";", "|", "\t", ",", " ")
_LINES_TO_JUDGE = 41
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# No value, as pandas, R and spreadsheets write it.
_MISSING = re.compile(r"|[-+]?nan|n/?a|null|none|-+|#[\w/]+[!?]?|err:\d+", re.IGNORECASE)
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)")
_TYPESET = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("\u200b\ufeff\x1a", ""))


@dataclass(frozen=True, eq=False)
class NumberRows:
    """The lines from the first row of numbers to the last. `where` opens the messages."""

    where: str
    preamble: list[str]  # the lines above them
    delimiter: str
    lines: Array  # the number of each row's line in the file
    rows: list[str]

    @classmethod
    def of(cls, text: str, where: str, leading: int) -> Self:
        """A row holds at least `leading` numbers. Titles, footers and comments may stay."""
        lines = plain_name(text).translate(_TYPESET).split("\n")
        filled = [n for n, line in enumerate(lines) if line.strip(' \t,;|"')[:1] not in "#@%"]
        sample = [lines[n] for n in filled[:: len(filled) // _LINES_TO_JUDGE + 1]]

        def is_row(line: str, delimiter: str) -> bool:
            cells = _splitter(delimiter)(line)
            return sum(map(_is_number, cells)) >= leading or _is_gap_on_line(cells)

        def merit(delimiter: str) -> tuple[int, int]:
            """The most rows, and then the fewest cells that are no numbers."""
            rows = [_splitter(delimiter)(line) for line in sample if is_row(line, delimiter)]
            return len(rows), -sum(not _is_number(cell) for row in rows for cell in row)

        delimiter = max(_DELIMITERS, key=merit)
        first = next((n for n in filled if is_row(lines[n], delimiter)), None)
        if first is None:
            raise InputError(
                f"{where} holds no rows of numbers. Give one row for each point: its coordinates, "
                "then the value."
            )
        last = next(n for n in reversed(filled) if is_row(lines[n], delimiter))
        repeated = set(lines[:first])  # a header may come again on each page
        kept = [n for n in filled if first <= n <= last and lines[n] not in repeated]
        return cls(where, lines[:first], delimiter, np.add(kept, 1), [lines[n] for n in kept])

    @property
    def first_row(self) -> list[str]:
        return _splitter(self.delimiter)(self.rows[0])

    @property
    def titles(self) -> list[str]:
        """The columns' names without their units, or none if no line above has one for each."""
        count = len(self.first_row)
        for line in self.preamble:
            bare = re.sub(r"\s*(\(.*?\)|\[.*?\])", "", line.lstrip("#%@ "))
            for delimiter in (self.delimiter, " "):
                names = [name.strip() for name in _splitter(delimiter)(bare)]
                is_named = all(name and not _is_number(name) for name in names[1:-1])
                if len(names) == count and is_named and not _is_number(names[0]):
                    return names
        return []

    def columns(self, places: list[int]) -> list[Array]:
        """Those at `places`, counted from 0. A missing value is NaN."""
        split, width = _splitter(self.delimiter), len(self.first_row)
        texts: list[list[str]] = [[] for _ in places]
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(cells := split(row)) != width:
                cells = self._fitted(cells, width, line)
            for column, place in zip(texts, places, strict=True):
                column.append(cells[place])
        if self.delimiter == ";" or any("," in "".join(column) for column in texts):
            marked = [
                (line, cell.strip())
                for column in texts
                for line, cell in zip(self.lines, column, strict=True)
            ]
            require_one_decimal_sign(marked, self.delimiter, self.where)
        return [self._numbers(column) for column in texts]

    def _fitted(self, cells: list[str], width: int, line: int) -> list[str]:
        """Spreadsheets add and drop empty cells at the end. Between spaces, none can be empty."""
        if self.delimiter == " " or "".join(cells[width:]).strip():
            raise InputError(
                f"{self.where}, line {line}: it has {len(cells)} values, where the first row has "
                f"{width}. Complete the row, with nan for a missing value. With decimal commas, "
                "separate the columns by semicolons."
            )
        return cells + [""] * (width - len(cells))

    def _numbers(self, cells: list[str]) -> Array:
        try:
            return np.array([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            return np.array(list(map(self._number, cells, self.lines)))

    def _number(self, cell: str, line: int) -> float:
        text = _bare(cell)
        if _NUMBER.fullmatch(text) or _INFINITE.fullmatch(text):
            return float(text.replace(",", ".").replace("∞", "inf"))
        if _MISSING.fullmatch(text):
            return np.nan
        raise InputError(
            f"{self.where}, line {line}: {quoted(cell.strip())} is not a number. Give a plain "
            "number, with no unit and no thousands separator, or nan where there is none."
        )


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        line = line.partition(" # ")[0]
        if '"' not in line:
            return line.split(None if delimiter == " " else delimiter)
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    return split


def _bare(cell: str) -> str:
    return _FORTRAN_EXPONENT.sub("e", cell.strip("' \t"))


def _is_gap_on_line(cells: list[str]) -> bool:
    """One coordinate, and no finite value. More cells than two may be a padded title."""
    values = [_bare(cell) for cell in cells[1:]]
    is_void = all(_INFINITE.fullmatch(text) or _MISSING.fullmatch(text) for text in values)
    return bool(values and (values[0] or not values[1:]) and is_void and _is_number(cells[0]))


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))
