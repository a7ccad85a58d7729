"""scripts/run. scripts/check-wheel runs its case, and asserts that there is no warning."""

import shutil
import subprocess

import pytest

import fecirc
from tests.support import ROOT, reference_case


def test_its_case_is_the_papers_problem_by_the_default_methods():
    best, paper = (fecirc.load_case(name) for name in ("paper-best", "paper"))
    methods = dict.fromkeys(["control.scheme", "reduction", "particles"])
    assert best.with_values({"particles": None}) == paper.with_values(methods)
    shorter = best.with_values({"particles": None, "control.steps": 50})
    assert shorter == reference_case("paper-full")


@pytest.mark.parametrize(
    ("arguments", "passed_on"),
    [([], "run paper-best --output paper-results"), (["run", "paper"], "run paper")],
)
def test_only_without_arguments_it_runs_that_case_and_names_the_recipe(
    tmp_path, arguments, passed_on
):
    for name, body in (("scripts/setup", "true"), (".venv/bin/fecirc", 'echo "$@"')):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    script = shutil.copy(ROOT / "scripts/run", tmp_path / "scripts")
    first, _, rest = subprocess.check_output([script, *arguments], text=True).partition("\n")
    assert first == passed_on
    assert ("scripts/run run paper" in rest) == (not arguments)
