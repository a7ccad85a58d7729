"""The cases that are timed, and their reference values."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx

import fecirc
from fecirc import fem
from fecirc.geometry.distribution import distribute

REFERENCES = Path(__file__).parents[2] / "tests" / "references"
PAPER = json.loads((REFERENCES / "paper.json").read_text())


def paper_case(overrides: dict[str, Any] | None = None) -> fecirc.Case:
    """The paper's example, without particles."""
    return fecirc.load_case("paper", {"particles": None} | (overrides or {}))


def size_for(unknowns: int, degree: int = 4) -> float:
    """The domain.size that gives about so many. The box has the area 64."""
    return math.sqrt(degree**2 / 2 * 64 / unknowns / (math.sqrt(3) / 4))


def squares(cells: int) -> dolfinx.mesh.Mesh:
    """The box, with so many along each side."""
    kind = dolfinx.mesh.CellType.quadrilateral
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[-4, -4], [4, 4]], [cells, cells], kind)


@cache
def paper_result() -> fecirc.Result:
    return fecirc.run(paper_case(), checks=False)


def paper_full_model() -> tuple[fem.Actuation, fem.InitialState]:
    """What a full check needs, on the mesh of `paper_result`."""
    result = paper_result()
    problem, mesh = result.solution.problem, distribute(result.solution.domain.kept, result.comm)
    full = fem.FullModel.of(fem.assemble_operator(mesh, problem.process), problem)
    return full.actuation, full.initial


class Quiet(fecirc.Progress):
    def warn(self, message: str) -> None:
        pass
