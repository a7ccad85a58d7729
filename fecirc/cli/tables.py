"""The closing tables, as plain text."""

from collections.abc import Sequence
from typing import Any

_CHECK_COLUMNS = {
    "cost": ("full cost", ".6g"),
    "e_rho_final": ("e_rho(tf)", ".3e"),
    "e_omega_final": ("e_omega(tf)", ".3e"),
    "mass_error": ("mass error", ".0e"),
    "negative_mass": ("negative mass", ".0e"),
}


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def mesh_line(mesh: dict[str, Any]) -> str:
    return f"{mesh['cells']:,} cells of degree {mesh['degree']}, {mesh['dofs']:,} unknowns"


def comparison(summary: dict[str, Any]) -> str:
    """The optimal, trivial and uncontrolled inputs side by side."""
    checks, costs = summary["checks"], summary["cost"]
    columns = _CHECK_COLUMNS if checks else {}
    rows = [["inputs", "reduced cost", *(title for title, _ in columns.values())]]
    for name in checks or costs:
        figures = [format(checks[name][key], style) for key, (_, style) in columns.items()]
        rows.append([name, f"{costs[name]:.6g}" if name in costs else "-", *figures])
    lines = [f"{mesh_line(summary['mesh'])}, {summary['modes']} modes", "", aligned(rows), ""]
    if summary.get("gap") is not None:
        lines.append(f"The reduced cost differs from the full cost by {summary['gap']:+.2%}.")
    if particles := summary.get("particles"):
        lines.append(_particle_line(particles))
    if count := len(summary["warnings"]):
        lines.append(f"{count} warning(s): read them before you use these numbers.")
    return "\n".join(lines)


def _particle_line(particles: dict[str, Any]) -> str:
    turning = f"{particles['angular_momentum']:.4g}"
    if errors := particles["standard_error"]:
        turning += f" ± {errors['angular_momentum']:.2g}"
    if full := particles.get("full"):
        turning += f" (equation: {full['angular_momentum']:.4g})"
    return (
        f"{particles['count']:,} particles end with angular momentum {turning}; "
        f"{particles['outside']} left the domain."
    )


def eigenvalue_table(summary: dict[str, Any]) -> str:
    rows = [["m", "eigenvalue", "estimated error"]]
    pairs = zip(summary["eigenvalues"], summary["eigenvalue_errors"], strict=True)
    for index, (value, error) in enumerate(pairs):
        text = f"{value[0]:.9g} {value[1]:+.9g}i" if isinstance(value, list) else f"{value:.9g}"
        rows.append([str(index), text, f"{error:.1e}"])
    return f"{mesh_line(summary['mesh'])}\n\n{aligned(rows)}"


def sweep_table(rows: Sequence[dict[str, Any]], keys: Sequence[str]) -> str:
    columns = [*keys, "status", "modes", "cost_optimal", "cost_trivial", "full_cost_optimal"]
    columns = [column for column in columns if any(row.get(column) is not None for row in rows)]
    return aligned([columns, *([_cell(row.get(column)) for column in columns] for row in rows)])


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "-" if value is None else " ".join(str(value).split())[:40]
