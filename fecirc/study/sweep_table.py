"""What a sweep keeps of each case, and the rows of sweep.csv; see docs/commands.md."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from fecirc.arrays import Array
from fecirc.case.variations import Variant
from fecirc.errors import ComputationError, InputError
from fecirc.findings import warning
from fecirc.problem import InputLayout
from fecirc.results.overview import sweep_rows
from fecirc.results.pages import notebook_cell
from fecirc.study.log import RunLog
from fecirc.study.outcome import Outcome
from fecirc.study.summary import Json, describe_run

# The keys that define the cost, with their tables. fecirc chooses those that a case leaves out.
_COST_KEYS = {
    **dict.fromkeys(("horizon", "strength"), "control"),
    **dict.fromkeys(("Q1", "Q2", "R1", "R2", "Qf", "Rf", "floor"), "cost"),
}


@dataclass(frozen=True)
class Columns:
    """The columns after the varied keys. A figure that does not exist is None."""

    status: str = "failed"
    modes: int | None = None
    slowest_rate: float | None = None
    cost_optimal: float | None = None
    cost_trivial: float | None = None
    full_cost_optimal: float | None = None
    full_cost_trivial: float | None = None
    full_cost_uncontrolled: float | None = None
    full_cost_feedback: float | None = None
    gap: float | None = None
    e_rho_final: float | None = None
    e_omega_final: float | None = None
    peak_u1: float | None = None
    iterations: int | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """`tables` are those of the case as run."""

    columns: Columns
    costs: Json  # the keys that define the cost, as run
    message: str
    summary: Json
    tables: Json
    times: Array
    inputs: Array
    layout: InputLayout
    ran_out_of_memory: bool

    @classmethod
    def of(cls, outcome: Outcome, log: RunLog) -> Self:
        choice, model, checked = outcome.choice, outcome.choice.control.model, outcome.checked
        full_costs: Json = {f"full_cost_{name}": c.check.cost for name, c in outcome.checks.items()}
        columns = Columns(
            status="ok" if outcome.converged else "not converged",
            modes=model.modes,
            slowest_rate=0 - float(outcome.search.last.spectra.modes.eigenvalues[1].real),
            cost_optimal=choice.cost,
            cost_trivial=outcome.trivial_cost(log.comm),
            **full_costs,
            gap=outcome.gap,
            e_rho_final=float(checked.check.e_rho[-1]) if checked else None,
            e_omega_final=float(checked.check.e_omega[-1])
            if checked and model.layout.circulates
            else None,
            peak_u1=float(abs(model.layout.split(choice.inputs.T)[0]).max()),
            iterations=outcome.iterations,
        )
        described = " ".join(log.warnings), describe_run(outcome, log), outcome.case.to_dict()
        numbers = outcome.case.to_dict(evaluated=True)
        costs = {key: numbers[table].get(key) for key, table in _COST_KEYS.items()}
        answer = choice.control.times, choice.inputs, model.layout
        return cls(columns, costs, *described, *answer, outcome.search.ran_out_of_memory)


@dataclass(frozen=True)
class Failed:
    message: str
    is_bad_input: bool = False
    columns = Columns()


class SweepRows(list[Json]):
    """A plain list of rows, which a notebook shows as a table."""

    def __init__(self, rows: Iterable[Json] = (), varied: Sequence[str] = ()) -> None:
        super().__init__(rows)
        self._varied = varied

    def _repr_html_(self) -> str:
        doubts = [f"Case {row['case']}: {row['message']}" for row in self if row["message"]]
        table = sweep_rows(self, ["case", *self._varied])
        return notebook_cell([f"A sweep over {', '.join(self._varied)}"], doubts, table)


def table_rows(
    cases: Sequence[Variant], ends: Sequence[Solved | Failed], log: RunLog
) -> list[Json]:
    """One row for each case. If all failed it raises instead, so an earlier sweep's files stay."""
    failures = [end for end in ends if isinstance(end, Failed)]
    if len(failures) == len(ends):
        kind = InputError if failures[0].is_bad_input else ComputationError
        raise kind(f"Every case failed. The first: {failures[0].message}")
    unlike = list(_chosen_anew(cases, ends))
    doubts = [warning("unlike_costs", keys=unlike)] if unlike else []
    rows, has_feedback = [], any(end.columns.full_cost_feedback is not None for end in ends)
    for number, (variant, end) in enumerate(zip(cases, ends, strict=True), start=1):
        log.report(
            [warning("sweep_case", number=number, message=end.message)] if end.message else []
        )
        costs = {key: _as_run(end, key) for key in _COST_KEYS}
        message = " ".join([end.message, *map(str, doubts)]).strip()
        columns = asdict(end.columns)
        if not has_feedback:
            del columns["full_cost_feedback"]
        rows.append({"case": number, **variant.values, **columns, **costs, "message": message})
    log.report(doubts)
    return rows


def _as_run(end: Solved | Failed, key: str) -> Any:
    return end.costs[key] if isinstance(end, Solved) else None


def _chosen_anew(cases: Sequence[Variant], ends: Sequence[Solved | Failed]) -> Iterator[str]:
    """The keys for which fecirc chose different values, so that the costs are unlike."""
    given = [variant.case.to_dict() if variant.case else {} for variant in cases]
    for key, table in _COST_KEYS.items():
        left_open = (
            end for end, tables in zip(ends, given, strict=True) if key not in tables.get(table, {})
        )
        if len({str(_as_run(end, key)) for end in left_open} - {"None"}) > 1:
            yield f"{table}.{key}"
