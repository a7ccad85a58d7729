"""The cases that are timed, and their reference values."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import fecirc
from fecirc import fem
from fecirc.geometry.distribution import distribute

REFERENCES = Path(__file__).parents[2] / "tests" / "references"
PAPER = json.loads((REFERENCES / "paper.json").read_text())


def paper_case(overrides: dict[str, Any] | None = None) -> fecirc.Case:
    """The paper's example, without particles."""
    return fecirc.load_case("paper", {"particles": None} | (overrides or {}))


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
