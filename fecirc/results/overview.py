"""The tables that pages and the terminal show, as rows of text under a header."""

from collections.abc import Mapping, Sequence

from fecirc.results.numerals import beside, shown, with_error
from fecirc.results.summary_file import ParticleOutcome, SummaryFile

type Rows = list[list[str]]

# In brackets is the name that the files and the figures use.
_INPUTS = {"trivial": "stirring alone (trivial)", "uncontrolled": "none (uncontrolled)"}
_MOMENTS = {
    "mean": "mean position",
    "angular_momentum": "angular momentum about the origin",
    "central_angular_momentum": "angular momentum about the mean of ρs",
}
_ROUND_COLUMNS = {"cost": "reduced cost", "change": "change of the inputs"}
_SWEEP_COLUMNS = {
    "status": "status",
    "full_cost_optimal": "full cost",
    "full_cost_trivial": "trivial inputs",
    "full_cost_feedback": "feedback",
    "cost_optimal": "reduced cost",
    "cost_trivial": "reduced, trivial",
    "modes": "modes",
}
_WIDEST_CELL = 40  # a swept value may be a long formula


def comparison_rows(summary: SummaryFile) -> Rows:
    """The chosen inputs beside their rivals."""
    names = _INPUTS if summary.circulates else _INPUTS | {"trivial": "none (trivial)"}
    if not summary.checks:
        costs = ([names.get(name, name), shown(cost)] for name, cost in summary.cost.items())
        return [["inputs", "reduced cost"], *costs]
    errors = ["final density error", "final rotation error"][: 1 + summary.circulates]
    rows = [["inputs", "full cost", *errors]]
    for name in summary.compared:
        check = summary.checks[name]
        finals = [f"{e:.1e}" for e in (check.e_rho_final, check.e_omega_final) if e is not None]
        cost = with_error(check.cost, check.cost_error)
        rows.append([names.get(name, name), cost, *finals[: len(errors)]])
    return rows


def moment_rows(particles: ParticleOutcome) -> Rows:
    rows = [["at the final time", "particles ± standard error", "full equation"]]
    for moment, axis, value, error, full in particles.estimates:
        name = ", ".join(filter(None, [_in_words(moment, _MOMENTS), axis]))
        rows.append([name, with_error(value, error), shown(beside(full, error))])
    return rows


def round_rows(rounds: Sequence[Mapping[str, object]]) -> Rows:
    """The reduced models that a search tried."""
    keys = list(dict.fromkeys(key for each in rounds for key in each))
    header = [_in_words(key, _ROUND_COLUMNS) for key in keys]
    return [header, *([shown(each.get(key)) for key in keys] for each in rounds)]


def spectrum_rows(eigenvalues: Sequence[float | Sequence[float]], errors: Sequence[float]) -> Rows:
    """A complex eigenvalue is a pair, as in summary.json."""
    rows = [["m", "eigenvalue", "estimated error"]]
    for index, (value, error) in enumerate(zip(eigenvalues, errors, strict=True)):
        number = tuple(value) if isinstance(value, Sequence) else value
        rows.append([str(index), shown(number, 9), f"{error:.1e}"])
    return rows


def sweep_rows(rows: Sequence[Mapping[str, object]], keys: Sequence[str]) -> Rows:
    """The varied keys and the main columns of sweep.csv that are not empty, the full cost first."""

    def cell(value: object) -> str:
        text = shown(value) if value is None or isinstance(value, float) else str(value)
        return " ".join(text.split())[:_WIDEST_CELL]

    names = [n for n in (*keys, *_SWEEP_COLUMNS) if any(row.get(n) is not None for row in rows)]
    header = [_SWEEP_COLUMNS.get(name, name) for name in names]
    return [header, *([cell(row.get(name)) for name in names] for row in rows)]


def _in_words(key: str, names: Mapping[str, str]) -> str:
    return names.get(key, key.replace("_", " "))
