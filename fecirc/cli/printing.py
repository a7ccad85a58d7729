"""What each command prints when it has finished."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import TextWrapper
from typing import Any

from fecirc.results import overview
from fecirc.results.answer import answer_of
from fecirc.results.numerals import with_error
from fecirc.results.summary_file import MeshSize, Moments, ParticleOutcome, SummaryFile

_TELLING_ERRORS = 5
_WRAPPER = TextWrapper(80, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def run_text(summary: SummaryFile) -> str:
    """The answer and its warnings, and then the chosen inputs beside their rivals."""
    sentences = [*answer_of(summary), *(f"Warning: {each}" for each in summary.warnings)]
    lines = [_WRAPPER.fill(each) for each in sentences]
    lines += ["", _aligned(overview.comparison_rows(summary)), ""]
    lines.append(f"{summary.mesh}, {summary.modes} modes")
    if summary.gap is not None:
        reduced = summary.cost[summary.chosen]
        lines.append(
            f"The reduced cost, {reduced:.6g}, differs from the full by {summary.gap:+.2%}."
        )
    if summary.particles:
        lines += [_particle_line(summary.particles), *_velocity_lines(summary.particles)]
    return "\n".join([*lines, *_stability_lines(summary)])


def spectrum_text(summary: Mapping[str, Any]) -> str:
    rows = overview.spectrum_rows(summary["eigenvalues"], summary["eigenvalue_errors"])
    return f"{MeshSize.model_validate(summary['mesh'])}\n\n{_aligned(rows)}"


def sweep_text(rows: Sequence[Mapping[str, object]], keys: Sequence[str]) -> str:
    return _aligned(overview.sweep_rows(rows, keys))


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
        found = ", ".join(with_error(*pair) for pair in pairs)
        full = ", ".join(
            f"{v:.4g}" for v in (particles.full and particles.full.mean_velocity) or ()
        )
        yield f"Their mean velocity is {found}" + (f" (equation: {full})." if full else ".")


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]) for row in rows
    )
