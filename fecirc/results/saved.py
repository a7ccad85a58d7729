"""Reads a result folder back, with nothing but numpy."""

import json
import tomllib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from xml.etree.ElementTree import ParseError

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.results import layout
from fecirc.results.vtk_files import Grid, read_grid, read_series_times

_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ParseError,
    zipfile.BadZipFile,
    zlib.error,
)
_PARTICLE_ARRAYS = ("x", "y", "density", "flux")


@contextmanager
def reading(file: Path) -> Iterator[Path]:
    """Reports a file that is missing, or does not hold what fecirc wrote."""
    try:
        yield file
    except _DAMAGE as error:
        if isinstance(error, OSError):
            problem = f"cannot be read: {error.strerror or error}"
        else:
            problem = f"is damaged: {'it lacks ' * isinstance(error, KeyError)}{error}"
        raise InputError(
            f"{file} {problem}. Restore it from a copy, or make the results again with "
            "`fecirc run`."
        ) from None


@dataclass(frozen=True, eq=False)
class SavedResult:
    """The small files are read at once, and the fields when they are asked for."""

    path: Path
    summary: dict[str, Any]
    case: dict[str, Any]
    times: Array  # the time nodes
    inputs: dict[str, Array]
    errors: dict[str, tuple[Array, Array]]  # e_rho and e_omega of each check
    particles: dict[str, Array] | None
    frame_times: Array

    @classmethod
    def open(cls, path: Path) -> Self:
        summary = read_summary(path)
        with reading(path / "case.toml") as file:
            case = tomllib.loads(file.read_text("utf-8"))
            horizon, steps = float(case["control"]["horizon"]), int(case["control"]["steps"])
        with reading(path / "controls.csv") as file:
            inputs = _columns(file, steps)
            times = np.append(inputs.pop("t"), horizon)
        errors = {}
        if summary["checks"]:
            with reading(path / "errors.csv") as file:
                columns = _columns(file, steps + 1)
                for name in summary["checks"]:
                    errors[name] = columns[f"e_rho_{name}"], columns[f"e_omega_{name}"]
        with reading(path / layout.FLOW) as file:
            frame_times = read_series_times(file) if file.exists() else np.zeros(0)
        return cls(path, summary, case, times, inputs, errors, _particles(path), frame_times)

    def grid(self, name: str) -> Grid:
        with reading(self.path / name) as file:
            return read_grid(file)

    def frame(self, index: int) -> dict[str, Array]:
        return self.grid(layout.frame_file(index % len(self.frame_times))).fields

    def verify_fields(self) -> None:
        frames = map(layout.frame_file, range(len(self.frame_times)))
        for name in (layout.OUTLINE, layout.STEADY, layout.MODES, *frames):
            self.grid(name)


def read_summary(path: Path) -> dict[str, Any]:
    """The summary, if this is a result folder in a format that this version reads."""
    with reading(path / "summary.json") as file:
        if not file.is_file():
            problem = "holds no summary.json" if path.is_dir() else "is not a folder"
            raise InputError(f"{path} {problem}. Give the folder that `fecirc run` wrote.")
        summary = json.loads(file.read_text("utf-8"))
        if summary["format"] > layout.READABLE_FORMAT:
            raise InputError(
                f"{path} is in result format {summary['format']}, and this fecirc reads format "
                f"{layout.READABLE_FORMAT}. Upgrade fecirc."
            )
        return {**summary, "checks": dict(summary["checks"])}


def _columns(file: Path, count: int) -> dict[str, Array]:
    header, *rows = file.read_text("utf-8").splitlines() or [""]
    if len(rows) != count:
        raise ValueError(f"it has {len(rows)} rows, where case.toml implies {count}")
    table = np.loadtxt(rows, delimiter=",", ndmin=2)
    return dict(zip(header.split(","), table.T, strict=True))


def _particles(path: Path) -> dict[str, Array] | None:
    with reading(path / "particles.npz") as file:
        if not file.exists():
            return None
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in (*_PARTICLE_ARRAYS, *arrays.files)}
