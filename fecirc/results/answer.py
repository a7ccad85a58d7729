"""The answer in three sentences, for the report, the terminal and a notebook alike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fecirc.results.numerals import percent, with_error
from fecirc.results.summary_file import CheckOutcome, ParticleOutcome, SummaryFile

# Of a dozen moments, chance puts one beyond so many standard errors in about 1 run of 1,000.
_BY_CHANCE = 4
# Costs that have no error bar are told apart only beyond this share of each.
_ASSUMED_ERROR = 0.0025
# Below the first ratio of two costs a bound is given, and from the second on a factor.
_TINY, _LARGE = 0.001, 2.0


class Answer(NamedTuple):
    gain: str
    certainty: str
    caution: str

    def __str__(self) -> str:
        return " ".join(self)


class _Cost(NamedTuple):
    value: float
    error: float | None

    @property
    def doubt(self) -> float:
        return _ASSUMED_ERROR * abs(self.value) if self.error is None else self.error


def answer_of(summary: SummaryFile) -> Answer:
    """What was gained, how sure that is, and what to heed."""
    return Answer(_gain(summary), _certainty(summary), _caution(summary))


def _gain(summary: SummaryFile) -> str:
    costs = {name: _Cost(value, None) for name, value in summary.cost.items()}
    costs |= {name: _Cost(check.cost, check.cost_error) for name, check in summary.checks.items()}
    own = costs[summary.chosen]
    rivals = {"trivial": "stirring alone" if summary.circulates else "doing nothing"}
    rivals["uncontrolled"] = "doing nothing"
    against = " and ".join(
        f"{_relation(own, costs[name])} {rivals[name]}"
        for name in summary.compared
        if name in rivals
    )
    inputs = "optimiser's last" if summary.optimiser.converged is False else summary.chosen
    opening = "The" if summary.checks else "On the reduced model the"
    loop = f"; feedback costs {with_error(*costs['feedback'])}" if "feedback" in costs else ""
    return f"{opening} {inputs} inputs cost {with_error(*own)}, which is {against}{loop}."


def _relation(own: _Cost, rival: _Cost) -> str:
    if abs(own.value - rival.value) <= own.doubt + rival.doubt:
        return "about the same as"
    if rival.value <= rival.doubt:
        return "more than"
    if (own.value + own.doubt) / (rival.value - rival.doubt) < _TINY:
        return f"over {percent(1 - _TINY)} less than"
    ratio = own.value / rival.value
    if ratio >= _LARGE:
        factor = float(f"{ratio:.2g}")
        return f"{factor:,g} times as much as"
    if ratio > 1:
        return f"{percent(round(ratio - 1, 2) or ratio - 1)} more than"
    return f"{percent(1 - max(ratio, _TINY))} less than"


def _certainty(summary: SummaryFile) -> str:
    if not summary.checks:
        return "Nothing confirms that, since the check on the full equation was skipped."
    accuracy = _accuracy(summary.checks[summary.chosen])
    return f"The full equation gives that cost {accuracy}{_particles(summary)}."


def _accuracy(check: CheckOutcome) -> str:
    if check.cost_error is None:
        return "with no estimate of its error"
    if not check.cost_error:
        return "with an estimated error of 0"
    if check.cost_error >= check.cost:
        return "with an error at least as large as itself"
    return f"with an estimated error of {percent(check.cost_error / check.cost)}"


def _particles(summary: SummaryFile) -> str:
    if not summary.particles:
        return "; no particles were run to confirm it"
    particles = f"{summary.particles.count:,} simulated particles"
    if (worst := _largest_deviation(summary)) is None:
        return "; too few particles were run to confirm it"
    if worst > _BY_CHANCE:
        errors = f"{worst:.1f}" if worst < 10 else f"{worst:,.0f}"
        return f", but {particles} differ from the equation by up to {errors} standard errors"
    if any(each.amplifies_noise for each in _swarms(summary)):
        return f"; {particles} amplify their own noise too much to confirm it"
    errors = f"{math.ceil(worst)} standard errors" if worst > 1 else "one standard error"
    if summary.warnings:  # the moments can match where a warning doubts the rest
        return f", and the moments of {particles} match the equation's to within {errors}"
    return f", and {particles} agree with the equation to within {errors}"


def _caution(summary: SummaryFile) -> str:
    caveats = list(_caveats(summary))
    if not (count := len(summary.warnings)):
        return f"There is no warning, but {' and '.join(caveats) or _least_caveat(summary)}."
    warnings = "warning" if count == 1 else f"{count} warnings"
    besides = f", and note that {' and that '.join(caveats)}" if caveats else ""
    return f"Read the {warnings} before you use these numbers{besides}."


def _caveats(summary: SummaryFile) -> Iterator[str]:
    if not summary.checks:
        yield "the full cost may be far from the reduced one"
    if (summary.stationary or {}).get("stable") is False:
        yield "the target state is unstable without inputs"
    is_euler = any(each.scheme == "euler" for each in _swarms(summary))
    if is_euler and (_largest_deviation(summary) or 0) > _BY_CHANCE:
        yield 'Euler steps bias the particles (try particles.scheme = "heun")'
    if summary.optimiser.converged is None:
        yield "these inputs were not optimised"
    elif not summary.optimiser.converged:
        yield "the optimiser did not converge"
    elif (count := len(summary.optimiser.optima)) > 1:
        yield f"this optimum is only the best of {count} local ones"


def _least_caveat(summary: SummaryFile) -> str:
    if summary.optimiser.optimality is None:  # only the adaptive basis optimises the full cost
        return "the inputs were optimised on a reduced model, so better ones may exist"
    return "nothing proves that this optimum is the global one"


def _swarms(summary: SummaryFile) -> list[ParticleOutcome]:
    in_loop = summary.feedback.particles if summary.feedback else None
    return [each for each in (summary.particles, in_loop) if each]


def _largest_deviation(summary: SummaryFile) -> float | None:
    """Of any moment from the full equation's, in standard errors."""
    estimates = (each for swarm in _swarms(summary) for each in swarm.estimates)
    deviations = (
        abs(e.value - e.full) / e.error for e in estimates if e.error and e.full is not None
    )
    return max(deviations, default=None)
