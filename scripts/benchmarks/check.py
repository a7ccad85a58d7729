"""The full check of the paper's optimal inputs, with and without reusing the factorisation."""

from collections.abc import Iterator

from benchmarks.problems import PAPER, paper_full_model, paper_result
from benchmarks.timing import race, ratio, require_within
from fecirc import fem
from fecirc.study.steering import control_problem


def against_fresh_factorisations(rounds: int) -> Iterator[str]:
    result = paper_result()
    problem = control_problem(result.case, result.model)
    actuation, initial = paper_full_model()

    def check(how: fem.Stepping) -> None:
        cost = fem.check_inputs(
            actuation, initial, result.inputs, problem.horizon, problem.weights, stepping=how
        ).cost
        require_within("The full cost", abs(cost / PAPER["checks"]["optimal"]["cost"] - 1), 2e-4)

    times = race(
        {
            "fresh": lambda: check(fem.Stepping(staleness=0)),
            "reused": lambda: check(fem.Stepping()),
        },
        rounds,
    )
    yield f"a new LU each step / fecirc: {ratio(times['fresh'], times['reused'])}"
