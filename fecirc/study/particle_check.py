"""The particle stage: runs them under the chosen inputs, and compares with the full equation."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array
from fecirc.case.tables import Particles
from fecirc.findings import Findings
from fecirc.parallel import on_root
from fecirc.particles import Cloud, Dynamics, compare, simulate
from fecirc.particles.comparison import Comparison
from fecirc.particles.reliability import cloud_findings, comparison_warnings
from fecirc.problem import Problem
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
    *,
    comm: MPI.Comm,
    advance: Advance,
) -> ParticleCheck:
    """Without the full check of the same inputs, nothing is compared."""
    domain = discretised.domain
    dynamics = Dynamics(comm.bcast(domain.whole), problem, discretised.operator.stationary)
    cloud = simulate(
        dynamics, settings, inputs, horizon, comm, lambda done: advance(done, ""), slowest_rate
    )
    findings = tuple(cloud_findings(cloud, settings.scheme))
    state = checked.history.states.field(-1, domain.kept) if checked else None
    comparison = on_root(
        comm, lambda: compare(cloud, dynamics, state, inputs[-1]) if state else None
    )
    if comparison:
        stride = np.sqrt(
            2 * dynamics.diffusion * horizon / len(inputs) / cloud.schedule.substeps[-1]
        )
        findings += tuple(comparison_warnings(cloud, comparison, settings.scheme, stride))
    return ParticleCheck(cloud, comparison, findings)
