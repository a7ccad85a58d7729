"""The full check of the paper's optimal inputs, to 2e-4 in the cost, from assembled matrices."""

from collections.abc import Iterator

from benchmarks import ngsolve_peer
from benchmarks.problems import PAPER, paper_result, squares
from benchmarks.timing import race, ratio, require_within
from fecirc import fem
from fecirc.study.steering import control_problem

_ACCURACY = 2e-4
# The quickest mesh and degree that meet it, for both sides.
_CELLS, _DEGREE = 3, 5
# NGSolve's steps are fixed. So many of the first input steps need shorter ones.
_EARLY = 10


def against_ngsolve(rounds: int) -> Iterator[str]:
    result = paper_result()
    control, problem = control_problem(result.case, result.model), result.solution.problem
    task = result.inputs, control.horizon, control.weights
    operator = fem.assemble_operator(squares(_CELLS), problem.process, _DEGREE)
    ours, theirs = fem.FullModel.of(operator, problem), ngsolve_peer.FullEquation(_CELLS, _DEGREE)
    pairs = [2] * _EARLY + [1] * (control.steps - _EARLY)
    sides = {
        "NGSolve": lambda: theirs.cost(*task, pairs),
        "fecirc": lambda: fem.check_inputs(ours.actuation, ours.initial, *task).cost,
    }
    for name, cost in sides.items():
        require_within(name, abs(cost() / PAPER["checks"]["optimal"]["cost"] - 1), _ACCURACY)
    times = race(sides, rounds)
    yield f"NGSolve / fecirc: {ratio(times['NGSolve'], times['fecirc'])}"
