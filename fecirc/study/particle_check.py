"""The particle stage: runs them under inputs or a law, and compares with the full equation."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array
from fecirc.case.tables import Particles
from fecirc.findings import Findings, warning
from fecirc.parallel import on_root
from fecirc.particles import Cloud, Dynamics, compare, simulate
from fecirc.particles.comparison import Comparison, inputs_under
from fecirc.particles.reliability import cloud_findings, comparison_warnings
from fecirc.problem import FeedbackLaw, Problem
from fecirc.study.checked import Checked
from fecirc.study.discretisation import Discretised
from fecirc.study.log import Advance


@dataclass(frozen=True, eq=False)
class ParticleCheck:
    """The same on every rank."""

    cloud: Cloud
    comparison: Comparison | None
    findings: Findings


def check_on_particles(
    settings: Particles,
    problem: Problem,
    discretised: Discretised,
    inputs: Array,
    horizon: float,
    checked: Checked | None,
    slowest_rate: float = 0.0,
    law: FeedbackLaw | None = None,
    *,
    comm: MPI.Comm,
    advance: Advance,
) -> ParticleCheck:
    """Without the full check of the same inputs, nothing is compared. A `law` replaces them."""
    domain = discretised.domain
    dynamics = Dynamics(comm.bcast(domain.whole), problem, discretised.operator.stationary)

    def observe(done: float) -> None:
        advance(done, "under feedback" if law else "")

    def compared() -> Comparison | None:
        if not (checked and state):
            return None
        acting = inputs_under(law, dynamics, state) if law else inputs[-1]
        return compare(cloud, dynamics, state, acting, *checked.history.induced[-1:])

    cloud = simulate(dynamics, settings, inputs, horizon, comm, observe, slowest_rate, law)
    findings = tuple(cloud_findings(cloud, settings.scheme))
    state = checked.history.states.field(-1, domain.kept) if checked else None
    if comparison := on_root(comm, compared):
        stride = np.sqrt(
            2 * dynamics.diffusion * horizon / len(inputs) / cloud.schedule.substeps[-1]
        )
        findings += tuple(comparison_warnings(cloud, comparison, settings.scheme, stride))
    if law:
        findings = tuple(
            warning("particles_under_feedback", doubt=each)
            for each in findings
            if each.level == "warning"
        )
    return ParticleCheck(cloud, comparison, findings)
