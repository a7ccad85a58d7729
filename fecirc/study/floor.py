"""Chooses the floor of the norm for a case that leaves it open."""

from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI

from fecirc.case import Case
from fecirc.findings import note
from fecirc.geometry import mesh_problem
from fecirc.geometry.tails import Tails
from fecirc.problem import Problem, Resolution
from fecirc.study.log import RunLog

FLOOR = 0.1
# A mesh that only has to show the wells and the initial density.
_SURVEY = Resolution(modes=6, degree=4, tolerance=1e-2, cutoff=40.0)


def survey_tails(problem: Problem, *, comm: MPI.Comm) -> Tails:
    """The stage that looks at the initial density against ρs."""
    bare = replace(problem, alphas=(), circulation=None, wanted_rotation=None, floor=FLOOR)
    tails = mesh_problem(bare, _SURVEY, comm).report.tails
    assert tails is not None
    return tails


def settle_floor(
    case: Case, problem: Problem, survey: Callable[[Problem], Tails], log: RunLog
) -> tuple[Case, Problem]:
    """The floor is 0 unless the tails rule the paper's norm.

    Weights that the user gives were meant for that norm, so they keep it while it has any meaning.
    """
    if case.cost.floor is not None:
        return case, problem
    tails = survey(problem)
    has_weights = any(weight is not None for weight in case.cost.weights.values())
    if not (not tails.reach.is_usable if has_weights else tails.rule_the_path):
        return case.with_values({"cost.floor": 0.0}), problem
    log.report([note("floor_chosen", floor=FLOOR)])
    return case.with_values({"cost.floor": FLOOR}), replace(problem, floor=FLOOR)
