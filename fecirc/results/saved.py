"""Reads a result folder back, and names the file that is missing or damaged."""

import json
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

import numpy as np
from pydantic import ValidationError

from fecirc import problem
from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.results import layout
from fecirc.results.folder import ResultFolder
from fecirc.results.mesh import Fields, Mesh
from fecirc.results.summary_file import SummaryFile
from fecirc.results.vtk_files import OtherEncoding, read_mesh, read_series

_DAMAGE = (EOFError, ValueError, LookupError, TypeError, ParseError, BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Frame:
    """The density, its flux and the flux's rotation at one time. A line has no rotation."""

    time: float
    rho: Array
    flux: Array
    omega: Array | None = None


@dataclass(frozen=True, eq=False)
class ParticleGrid:
    """The density and the flux at the final time, on a regular grid with NaN outside Ω."""

    axes: list[Array]  # the cells' centres along x, y, z. The arrays are indexed in reverse order
    particles: tuple[Array, Array]
    full_equation: tuple[Array, Array] | None
    counts: Array
    flux_error: Array
    sample: Array  # some of the particles' positions


@dataclass(frozen=True, eq=False)
class SavedResult:
    summary: SummaryFile
    case: dict[str, object]  # the tables of case.toml, for the report to list
    times: Array  # the time nodes
    inputs: dict[str, Array]  # by column of controls.csv, with one value for each step
    bounds: tuple[Array, Array]  # all the lower and upper bounds on u1, and on u2
    errors: dict[str, list[Array]]  # e_rho of each check, and e_omega if there is one
    particles: ParticleGrid | None
    axes: tuple[str, ...]
    outline: Mesh  # see `outline_mesh`
    points: Array  # all the fields below have their values here
    cells: Array
    steady: Fields
    modes: list[Array]
    frames: list[Frame]
    place: str = ""  # of a cut through a solid, for the end of a title

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def is_periodic(self) -> bool:
        return "seam" in self.outline.point_data or "seam" in self.outline.cell_data

    @property
    def has_walls(self) -> bool:
        return not self.is_seam.all()

    @property
    def is_seam(self) -> Array:
        """For each cell of the outline, but in the plane for each of its points."""
        marks = {**self.outline.point_data, **self.outline.cell_data}
        return marks.get("seam", np.zeros(len(self.outline.ends))) > 0

    @cached_property
    def walls(self) -> list[Array]:
        """In the plane, the closed outlines."""
        return [self.outline.points[line, :2] for line in self.outline.lines]

    @cached_property
    def seams(self) -> list[Array]:
        """If there are any: whether each point of `walls` starts a piece of one."""
        return [self.is_seam[line] for line in self.outline.lines] if self.is_periodic else []


def read_result(folder: Path) -> SavedResult:
    summary = read_summary(folder)
    with _reading(folder / layout.OUTLINE) as file:
        outline = _read_intact_mesh(file)
    with _reading(folder / layout.STEADY) as file:
        mesh = _read_intact_mesh(file)
        cells = mesh.simplices
        axes = problem.axes(cells.shape[1] - 1)
    # On a line nothing rotates.
    kinds, flow = ("rho", "omega")[: len(axes)], ("rho", "J", "omega")[: len(axes) + 1]
    with _reading(folder / "case.toml") as file:
        case = tomllib.loads(file.read_text("utf-8"))
        control = dict(case["control"])
        horizon, steps = float(control["horizon"]), int(control["steps"])
        u1_bounds, u2_bounds = (np.ravel(control.get(f"{u}_bounds", [])) for u in ("u1", "u2"))
    with _reading(folder / "controls.csv") as file:
        inputs = _read_columns(file, steps)
        times = np.append(inputs.pop("t"), horizon)
    with _reading(folder / "errors.csv") as file:
        table = _read_columns(file, steps + 1) if summary.checks else {}
        checked = summary.compared if summary.checks else []
        errors = {key: [table[f"e_{kind}_{key}"] for kind in kinds] for key in checked}
    with _reading(folder / "particles.npz") as file:
        particles = _read_particles(file, axes) if file.exists() else None
    with _reading(folder / layout.FLOW) as file:
        frame_times = read_series(file) if file.exists() else {}
    return SavedResult(
        summary=summary,
        case={name: table for name, table in case.items() if name != "format"},
        times=times,
        inputs=inputs,
        bounds=(u1_bounds, u2_bounds),
        errors=errors,
        particles=particles,
        axes=axes,
        outline=outline,
        points=np.array(mesh.points[:, : len(axes)]),
        cells=cells,
        steady=mesh.point_data,
        modes=_read_fields(folder / layout.MODES, mesh),
        frames=[
            Frame(time, *_read_fields(folder / layout.frame_file(index), mesh, *flow))
            for index, time in enumerate(frame_times.values())
        ],
    )


def read_summary(folder: Path) -> SummaryFile:
    """The summary, if this is a result folder in a format that this version reads."""
    with _reading(folder / layout.SUMMARY) as file:
        if not file.is_file():
            fault = "holds no summary.json" if folder.is_dir() else "is not a folder"
            raise InputError(f"{folder} {fault}. Give the folder that `fecirc run` wrote.")
        content = json.loads(file.read_text("utf-8"))
        if content["format"] > layout.READABLE_FORMAT:
            raise InputError(
                f"{folder} is in result format {content['format']}, and this fecirc reads format "
                f"{layout.READABLE_FORMAT}. Upgrade fecirc."
            )
        return SummaryFile.model_validate(content)


def _read_columns(file: Path, row_count: int) -> dict[str, Array]:
    header, *rows = file.read_text("utf-8").splitlines() or [""]
    if len(rows) != row_count:
        raise ValueError(f"it has {len(rows)} rows, where case.toml implies {row_count}")
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True))


def _read_particles(file: Path, axes: tuple[str, ...]) -> ParticleGrid:
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        arrays = dict(archive)
    full = (arrays["full_density"], arrays["full_flux"]) if "full_flux" in arrays else None
    centres, own = [arrays[axis] for axis in axes], (arrays["density"], arrays["flux"])
    return ParticleGrid(
        centres, own, full, *(arrays[k] for k in ("counts", "flux_error", "sample"))
    )


def _read_fields(file: Path, mesh: Mesh, *names: str) -> list[Array]:
    """The named fields, or else all of them."""
    with _reading(file):
        data = _read_intact_mesh(file, mesh).point_data
        return [np.array(data[name], float) for name in names or data]


def _read_intact_mesh(file: Path, like: Mesh | None = None) -> Mesh:
    if ResultFolder(file.parent.parent).was_changed(f"{layout.FIELDS}/{file.name}"):
        raise ValueError("it has changed since fecirc wrote it")
    return read_mesh(file, like)


@contextmanager
def _reading(file: Path) -> Iterator[Path]:
    try:
        yield file
    except (OSError, *_DAMAGE) as error:
        raise InputError(
            f"{file} {_problem(error)}. Restore it from a copy, or make the results again with "
            "`fecirc run`."
        ) from None


def _problem(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"cannot be read: {error.strerror or error}"
    if isinstance(error, OtherEncoding):
        return "was saved by another program, and fecirc reads only raw appended data under zlib"
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        if first["type"] != "missing":
            return f"is damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}"
        error = KeyError(first["loc"][-1])
    return (
        f"is damaged: it lacks {error}" if isinstance(error, KeyError) else f"is damaged: {error}"
    )
