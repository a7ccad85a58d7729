"""The report's tables, as plain text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

_CHECK_COLUMNS = {"cost": "full cost", "e_rho_final": "e_rho(tf)", "e_omega_final": "e_omega(tf)"}


class Table(NamedTuple):
    """A table without a header holds names and values, and one with a header holds numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class ReportTables(NamedTuple):
    origin: str
    warnings: list[str]
    notes: list[str]
    problem: Table
    findings: list[Table]
    details: list[Table]


def report_tables(summary: Mapping[str, Any], case: Mapping[str, Any]) -> ReportTables:
    findings = [_comparison(summary), Table("Accuracy checks", (), list(_accuracy(summary)))]
    for key, title in (("particles", "Particles at the final time"), ("design", "Design")):
        if summary.get(key):
            findings.append(_listing(title, summary[key]))
    if search := summary.get("mode_search"):
        header = list(dict.fromkeys(key for trial in search for key in trial))
        rows = [[_text(trial.get(key)) for key in header] for trial in search]
        findings.append(Table("The search for enough modes", header, rows))
    details = [
        _spectrum("Eigenvalues at rest", summary, "eigenvalue"),
        _spectrum("Eigenvalues in steady circulation", summary, "circulating_eigenvalue"),
        _listing("Seconds", summary["seconds"]),
    ]
    problem = {name: table for name, table in case.items() if name != "format"}
    return ReportTables(
        f"fecirc {summary['version']}, on {summary['ranks']} rank{'s' * (summary['ranks'] > 1)}",
        list(summary["warnings"]),
        list(summary.get("notes", ())),
        _listing("The problem", problem, digits=15),
        findings,
        [table for table in details if table.rows],
    )


def _comparison(summary: Mapping[str, Any]) -> Table:
    checks, costs = summary["checks"], summary["cost"]
    columns = _CHECK_COLUMNS if checks else {}
    rows = [
        [name, _text(costs.get(name)), *(_text(checks.get(name, {}).get(key)) for key in columns)]
        for name in {**checks, **costs}
    ]
    return Table("Comparison", ["inputs", "reduced cost", *columns.values()], rows)


def _accuracy(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    mesh, optimiser, checks = summary["mesh"], summary["optimiser"], summary["checks"]
    yield "Mesh", f"{mesh['cells']:,} cells of degree {mesh['degree']}, {mesh['dofs']:,} unknowns"
    yield "Area left out, where ρs is negligible", _share(mesh["left_out_area"] / mesh["area"])
    yield "Modes", str(summary["modes"])
    yield "Largest estimated error of an eigenvalue", _text(max(summary["eigenvalue_errors"]), 2)
    outcome = {
        True: f"converged in {optimiser['iterations']} iterations",
        False: f"did not converge in {optimiser['iterations']} iterations",
        None: "not run: the inputs were given",
    }
    yield "Optimiser", outcome[optimiser["converged"]]
    if not checks:
        yield "Check on the full equation", "not run"
        return
    if summary.get("gap") is not None:
        yield "Reduced cost against full cost", f"{summary['gap']:+.2%}".replace("-", "−")
    for key, title in (("mass_error", "mass error"), ("negative_mass", "negative mass")):
        yield f"Largest {title}", _text(max(check[key] for check in checks.values()), 2)


def _spectrum(title: str, summary: Mapping[str, Any], key: str) -> Table:
    rows = []
    pairs = zip(summary[f"{key}s"], summary[f"{key}_errors"], strict=True)
    for index, (value, error) in enumerate(pairs):
        real, imaginary = value if isinstance(value, list) else (float(value), 0.0)
        turning = f" {'−' if imaginary < 0 else '+'} {abs(imaginary):.8g}i" if imaginary else ""
        rows.append([str(index), _text(real, 8) + turning, _text(error, 2)])
    return Table(title, ["m", "eigenvalue", "estimated error"], rows)


def _listing(title: str, values: Mapping[str, Any], digits: int = 6) -> Table:
    return Table(title, (), [(key, _text(value, digits)) for key, value in _flat(values)])


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested values under the dotted keys that messages use."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], Mapping | str):
            yield from _flat({f"{key}[{n}]": entry for n, entry in enumerate(value, 1)}, prefix)
        else:
            yield f"{prefix}{key}", value


def _share(fraction: float) -> str:
    return f"{100 * fraction:.4g}%" if fraction else "none"


def _text(value: Any, digits: int = 6) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_text(entry, digits) for entry in value)}]"
    if isinstance(value, float):
        return f"{value:.{digits}g}".replace("-", "−")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else str(value)
