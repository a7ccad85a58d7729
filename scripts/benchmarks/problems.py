"""The cases that are timed, and their reference values."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import fecirc

REFERENCES = Path(__file__).parents[2] / "tests" / "references"
PAPER = json.loads((REFERENCES / "paper.json").read_text())


def paper_case(overrides: dict[str, Any] | None = None) -> fecirc.Case:
    """The paper's example, without particles."""
    return fecirc.load_case("paper", {"particles": None} | (overrides or {}))


@cache
def paper_result() -> fecirc.Result:
    return fecirc.run(paper_case(), checks=False)


class Quiet(fecirc.Progress):
    def warn(self, message: str) -> None:
        pass
