"""The files that release 0.1.0 wrote, and ways to compare new ones with them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).with_name("stored") / "0.1.0"


def copy_of(name, folder):
    """Even reading a result folder may write to it, so tests work on a copy."""
    return shutil.copytree(STORED / name, folder / name)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def rows_of(file):
    with file.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def columns_of(file):
    rows = rows_of(file)
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def assert_holds(found, expected, rel=1e-6, abs=1e-10, where=""):
    """`found` has all of `expected`, with numbers to the tolerance. It may have more keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where}.{key} is missing"
            assert_holds(found[key], value, rel, abs, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for index, value in enumerate(expected):
            assert_holds(found[index], value, rel, abs, f"{where}[{index}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=rel, abs=abs), where
    else:
        assert found == expected, where


def only(table, keys):
    return {key: table[key] for key in keys.split()}
