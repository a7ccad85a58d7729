"""What each command prints when it has finished."""

from collections.abc import Iterator, Mapping, Sequence

from fecirc.results.summary_file import MeshSize, Moments, ParticleOutcome, SummaryFile

_CHECK_COLUMNS = (
    "full cost",
    "its error",
    "e_rho(tf)",
    "e_omega(tf)",
    "mass error",
    "negative mass",
)
_SWEEP_COLUMNS = ("status", "modes", "cost_optimal", "cost_trivial", "full_cost_optimal")
_TELLING_ERRORS = 5
_WIDEST_CELL = 40  # a swept value may be a long formula


def run_text(summary: SummaryFile) -> str:
    """The optimal, trivial and uncontrolled inputs side by side."""
    turns = any(check.e_omega_final is not None for check in summary.checks.values())
    columns = [name for name in _CHECK_COLUMNS if turns or name != "e_omega(tf)"]
    rows = [["inputs", "reduced cost", *(columns if summary.checks else ())]]
    for name in summary.checks or summary.cost:
        row = [name, _cell(summary.cost.get(name))]
        if check := summary.checks.get(name):
            row += [_cell(check.cost), f"{check.cost_error:.1e}"]
            row += [f"{e:.3e}" for e in (check.e_rho_final, check.e_omega_final) if e is not None]
            row += [f"{check.mass_error:.0e}", f"{check.negative_mass:.0e}"]
        rows.append(row)
    lines = [f"{summary.mesh}, {summary.modes} modes", "", _aligned(rows), ""]
    if summary.gap is not None:
        lines.append(f"The reduced cost differs from the full cost by {summary.gap:+.2%}.")
    if summary.particles:
        lines += [_particle_line(summary.particles), *_velocity_lines(summary.particles)]
    lines += _stability_lines(summary)
    if summary.warnings:
        lines.append(f"{len(summary.warnings)} warning(s): read them before you use these numbers.")
    return "\n".join(lines)


def spectrum_text(mesh: MeshSize, eigenvalues: Sequence[complex], errors: Sequence[float]) -> str:
    rows = [["m", "eigenvalue", "estimated error"]]
    for index, (value, error) in enumerate(zip(eigenvalues, errors, strict=True)):
        imaginary = f" {value.imag:+.9g}i" if isinstance(value, complex) else ""
        rows.append([str(index), f"{value.real:.9g}{imaginary}", f"{error:.1e}"])
    return f"{mesh}\n\n{_aligned(rows)}"


def sweep_text(rows: Sequence[Mapping[str, object]], keys: Sequence[str]) -> str:
    """The varied keys and the main columns of sweep.csv, without those that are empty."""
    names = [n for n in (*keys, *_SWEEP_COLUMNS) if any(row.get(n) is not None for row in rows)]
    return _aligned([names, *([_cell(row.get(name)) for name in names] for row in rows)])


def _stability_lines(summary: SummaryFile) -> Iterator[str]:
    if (is_stable := (summary.stationary or {}).get("stable")) is not None:
        yield f"Without inputs ρs is {'stable' if is_stable else 'unstable'}."
    if loop := summary.feedback:
        closed, free = (
            f"{'decays' if rate >= 0 else 'grows'} at the rate {abs(rate):.6g}"
            for rate in loop.slowest_rates
        )
        yield f"With feedback the slowest mode {closed}. Without, it {free}."
        if loop.particles:
            yield f"Under feedback, {_particle_line(loop.particles)}"


def _particle_line(particles: ParticleOutcome) -> str:
    def turning(moments: Moments, digits: int = 4) -> str:
        value = moments.central_angular_momentum
        if isinstance(value, list):
            return f"({', '.join(f'{part:.{digits}g}' for part in value)})"
        return f"{value:.{digits}g}"

    if particles.central_angular_momentum is None:
        return f"{particles.count:,} particles ran; {particles.outside} left the domain."
    found = turning(particles)
    if particles.standard_error:
        found += f" ± {turning(particles.standard_error, 2)}"
    if particles.full:
        found += f" (equation: {turning(particles.full)})"
    return (
        f"{particles.count:,} particles end with angular momentum {found} about the mean of ρs; "
        f"{particles.outside} left the domain."
    )


def _velocity_lines(particles: ParticleOutcome) -> Iterator[str]:
    """A line on the mean velocity, if it stands out of its sampling error."""
    errors = particles.standard_error and particles.standard_error.mean_velocity
    pairs = list(zip(particles.mean_velocity or (), errors or (), strict=False))
    if any(abs(value) > _TELLING_ERRORS * error for value, error in pairs):
        found = ", ".join(f"{value:.4g} ± {error:.2g}" for value, error in pairs)
        full = ", ".join(
            f"{v:.4g}" for v in (particles.full and particles.full.mean_velocity) or ()
        )
        yield f"Their mean velocity is {found}" + (f" (equation: {full})." if full else ".")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "-" if value is None else " ".join(str(value).split())[:_WIDEST_CELL]


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]) for row in rows
    )
