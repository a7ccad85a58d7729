"""The feedback stage: the law, the spectrum of its closed loop, and what they mean."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from fecirc import fem, limits
from fecirc.arrays import Array
from fecirc.control.regulator import NEUTRAL
from fecirc.errors import InputError
from fecirc.fem.actuation import couple_inputs
from fecirc.fem.gains import closing, optimal_gains
from fecirc.fem.transfer import carried_modes
from fecirc.fem.turning import Preview
from fecirc.findings import Finding, Findings, note, phrase, warning
from fecirc.problem import FeedbackLaw, Field, Problem, Weights
from fecirc.study.checked import Checked
from fecirc.study.discretisation import Discretised
from fecirc.study.error_estimate import disagreement
from fecirc.study.refinement import Spectra

_EIGENVALUES = 10
# The degree rises until the closed loop errs by so many times domain.tolerance, or the unknowns
# pass this number. The error is that of the judge, so only the third figure is a doubt.
_SLACK, _BUDGET, _DOUBTED = 30.0, 25_000, 1000.0
# Gains that still change by this share are in doubt.
_UNSETTLED = 1e-4
# An eigenvalue that the law moves by less than this share is out of its reach.
_UNMOVED = 1e-3
# Against the initial e_rho, less than this is as good as arrived.
_ARRIVED = 0.01


@dataclass(frozen=True, eq=False)
class Loop:
    """The law, and the slowest eigenvalues with it and without. Each list starts with the 0."""

    law: FeedbackLaw
    eigenvalues: Array
    errors: Array
    open_eigenvalues: Array
    modes: int  # of the basis on which the gains converged
    findings: Findings


def close_loop(
    spectra: Spectra,
    discretised: Discretised,
    problem: Problem,
    weights: Weights,
    bounds: Array,
    tolerance: float,
) -> Loop:
    """On the mesh of the full equation, in ever higher degrees until two agree. Collective."""
    layout, domain, lower = discretised.full.layout, discretised.domain, None
    if not weights.on_inputs(layout)[: layout.pushes].all():
        raise InputError("cost.R1: feedback needs it above 0, or its gains would be infinite.")
    first = min(discretised.operator.degree, limits.DEGREE - 1)
    preview = None
    for degree in range(first, limits.DEGREE + 1):
        with ExitStack() as afterwards:
            operator = fem.assemble_operator(domain.mesh, problem.process, degree, problem.floor)
            afterwards.callback(operator.destroy)
            afterwards.callback((actuation := couple_inputs(operator, problem.inputs)).destroy)
            modes = carried_modes(spectra.modes, spectra.domain.kept, operator)
            gains = optimal_gains(actuation, weights, modes[:, 1:])
            count = min(_EIGENVALUES, operator.unknowns)
            if preview is None:
                afterwards.callback((generator := actuation.generator(layout.steady)).destroy)
                preview = Preview.of(operator, generator, count)
            term = closing(actuation, gains.columns)
            closed = fem.driven_spectrum(actuation, layout.steady, count, preview, feedback=term)
            values, rate = closed.eigenvalues, operator.typical_rate
            if lower is not None:
                errors = disagreement(values, lower) + np.abs(closed.splits)
                error = float(np.max(errors / np.maximum(np.abs(values), rate / 10)))
                is_last = degree == limits.DEGREE or operator.unknowns > _BUDGET
                if error <= _SLACK * tolerance or is_last:
                    free = fem.driven_spectrum(actuation, layout.steady, count, preview).eigenvalues
                    law = FeedbackLaw(
                        _as_fields(operator, gains.columns, discretised), layout, bounds
                    )
                    break
            lower = values
    findings = list(_reach_findings(values[1:], free[1:], rate))
    findings += [warning("uncertain_loop", error=error)] * (error > _DOUBTED * tolerance)
    findings += [warning("unsettled_gains", change=gains.change)] * bool(gains.change > _UNSETTLED)
    return Loop(law, values, errors, free, gains.modes, tuple(findings))


def check_findings(loop: Loop | None, checks: Mapping[str, Checked]) -> Iterator[Finding]:
    """Whether the nonlinear equation follows the law as its closed loop promises."""
    if not (loop and "feedback" in checks):
        return
    check, slowest = checks["feedback"].check, loop.eigenvalues[1].real
    start, end = check.e_rho[0], check.e_rho[-1]
    promised = start * np.exp(min(slowest, 0) * check.horizon)
    if slowest < 0 and end > max(2 * promised, _ARRIVED * start):
        at_bounds = (check.inputs == loop.law.bounds[:, None])[..., : loop.law.layout.pushes]
        cause = phrase("held_by_bounds") if at_bounds.any() else None
        yield warning("too_far_for_feedback", end=end, promised=promised, cause=cause)


def _reach_findings(closed: Array, free: Array, rate: float) -> Iterator[Finding]:
    if lasting := int(np.sum(closed.real > -NEUTRAL * rate)):
        needed = int(np.sum(free.real > -NEUTRAL * rate))
        yield warning("not_stabilised", count=lasting, eigenvalue=closed[0].real, needed=needed)
    elif np.abs(free - closed[0]).min() <= _UNMOVED * abs(closed[0]):
        yield note("out_of_reach", eigenvalue=closed[0].real)


def _as_fields(
    operator: fem.Operator, columns: Array, discretised: Discretised
) -> tuple[Field, ...]:
    """Each less its mean under ρs, and whole on every rank."""
    quadrature = operator.quadrature
    means = [operator.mean(quadrature.values(quadrature.with_ghosts(k))) for k in columns.T]
    by_cell = fem.CellValues.of(operator, (columns - means).T)
    kept = discretised.domain.kept
    return operator.comm.bcast(tuple(by_cell.field(n, kept) for n in range(len(by_cell))))
