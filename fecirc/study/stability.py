"""What an interaction makes of ρs: whether it is stable, and whether the density goes there."""

from collections.abc import Iterator, Mapping

import numpy as np

from fecirc import fem
from fecirc.control.regulator import NEUTRAL
from fecirc.findings import Finding, note, phrase, warning
from fecirc.study.checked import Checked
from fecirc.study.refinement import Spectra

# e_rho has stalled if over the last quarter it fell by less than this share of what the slowest
# mode promises, and is still this share of where it began. Less than the third is at rest.
_STALLED, _LEFT, _AT_REST = 0.25, 0.05, 1e-3


def growing_and_neutral(spectra: Spectra) -> tuple[int, int]:
    """The numbers of such modes among those found, but for the conserved mass."""
    estimate = spectra.report.at_rest
    least = np.maximum(estimate.errors[1:], NEUTRAL * spectra.modes.operator.typical_rate)
    rates = estimate.eigenvalues.real[1:]
    return int(np.sum(rates > least)), int(np.sum(np.abs(rates) <= least))


def stability_findings(spectra: Spectra) -> Iterator[Finding]:
    if not spectra.modes.operator.pairs or len(spectra.modes) < 2:
        return
    growing, neutral = growing_and_neutral(spectra)
    if growing:
        at_least = phrase("at_least") if growing == len(spectra.modes) - 1 else None
        rate = spectra.report.at_rest.eigenvalues[1].real
        yield note("unstable_state", at_least=at_least, count=growing, rate=rate)
    else:
        yield note("stable_state", family=phrase("in_a_family") if neutral else None)


def straying_findings(
    spectra: Spectra, checks: Mapping[str, Checked], chosen: str
) -> Iterator[Finding]:
    """Left alone the density should go to a stable ρs, and steered it should go to any."""
    if not spectra.modes.operator.pairs:
        return
    rates = -spectra.report.at_rest.eigenvalues.real[1:]
    growing, neutral = growing_and_neutral(spectra)
    decay = rates[growing + neutral :].min(initial=np.abs(rates).max())
    steering = phrase("under_inputs", name=chosen), phrase("left_alone"), phrase("under_feedback")
    for name, how in zip((chosen, "uncontrolled", "feedback"), steering, strict=True):
        if name in checks and _has_stalled(checks[name].check, decay):
            distance = checks[name].check.e_rho[-1]
            yield warning("other_state", inputs=how, distance=distance)


def _has_stalled(check: fem.Check, decay: float) -> bool:
    earlier = 3 * (len(check.e_rho) - 1) // 4
    before, end = check.e_rho[earlier], check.e_rho[-1]
    promised = decay * (check.horizon - check.times[earlier])
    is_far = end > max(_LEFT * check.e_rho[0], _AT_REST)
    return bool(is_far and np.log(before / end) < _STALLED * promised)
