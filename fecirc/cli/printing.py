"""What each command prints when it has finished."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import TextWrapper
from typing import Any

from fecirc.results import overview
from fecirc.results.answer import answer_of
from fecirc.results.numerals import beside, shown, with_error
from fecirc.results.summary_file import MeshSize, ParticleOutcome, SummaryFile

_FLOWS = {
    "central_angular_momentum": "angular momentum about the mean of ρs",
    "mean_velocity": "mean velocity",
}
_TELLING_ERRORS = 5
_WRAPPER = TextWrapper(80, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def run_text(summary: SummaryFile) -> str:
    """The answer and its warnings, and then the chosen inputs beside their rivals."""
    sentences = [*answer_of(summary), *(f"Warning: {each}" for each in summary.warnings)]
    lines = [_WRAPPER.fill(each) for each in sentences]
    lines += ["", _aligned(overview.comparison_rows(summary)), ""]
    lines.append(f"{summary.mesh}, {summary.modes} modes")
    if summary.gap is not None:
        reduced, percent = summary.cost[summary.chosen], 100 * summary.gap
        lines.append(f"The reduced cost, {reduced:.6g}, differs from the full by {percent:+z.3g}%.")
    if summary.particles:
        lines += _particle_lines(summary.particles)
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
            yield "Under feedback, " + "\n".join(_particle_lines(loop.particles))


def _particle_lines(particles: ParticleOutcome) -> Iterator[str]:
    """How they turn, and how they drift if that stands out of its sampling error."""
    yield f"{particles.count:,} particles ran; {particles.outside} left the domain."
    for moment, name in _FLOWS.items():
        parts = [each for each in particles.estimates if each.moment == moment]
        drifts = any(e.error and abs(e.value) > _TELLING_ERRORS * e.error for e in parts)
        if parts and (drifts or moment != "mean_velocity"):
            found = ", ".join(with_error(each.value, each.error) for each in parts)
            full = ", ".join(shown(beside(each.full, each.error)) for each in parts)
            yield f"Their {name} is {found}" + (f" (equation: {full})." if particles.full else ".")


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]) for row in rows
    )
