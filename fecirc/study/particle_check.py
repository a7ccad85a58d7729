"""Runs the particles under the optimal inputs, and compares them with the full equation."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from fecirc.arrays import Array, length
from fecirc.case.tables import Particles
from fecirc.parallel import on_root
from fecirc.particles import Cloud, Dynamics, simulate
from fecirc.particles.comparison import Comparison, compare
from fecirc.particles.estimates import Moments
from fecirc.particles.verdicts import cloud_warnings, comparison_warnings
from fecirc.results.result import Solution
from fecirc.study.log import RunLog

# In spreads of the cloud.
_FAR = 5


@dataclass(frozen=True, eq=False)
class ParticleCheck:
    """`summary` goes into summary.json, and `arrays` into particles.npz."""

    summary: dict[str, Any]
    arrays: dict[str, Array]
    warnings: list[str]


def check_particles(
    settings: Particles,
    solution: Solution,
    inputs: Array,
    horizon: float,
    comm: MPI.Comm,
    log: RunLog,
) -> ParticleCheck:
    """Collective, with the same value on every rank. Without a history nothing is compared."""
    with log.stage("particles"):
        domain, history = solution.domain, solution.history
        dynamics = Dynamics(comm.bcast(domain.whole), solution.physics, solution.equilibrium)
        cloud = simulate(dynamics, settings, inputs, horizon, comm, log.advance)
        state = history.states.field(-1, domain.kept) if history else None
        comparison = on_root(
            comm, lambda: compare(cloud, dynamics, state, inputs[-1]) if state else None
        )
    summary = _describe(cloud, settings)
    if summary["substeps"] > 1:
        note = (
            f"To follow the drift and the domain's narrow parts, the particles split each control "
            f"step into up to {summary['substeps']}, and took {summary['steps']} steps in all."
        )
        if cloud.schedule.further_steps:
            note += " Their flux and angular momentum are means over a short time after the end."
        log.note([note])
    if length(cloud.moments.mean) > _FAR * np.sqrt(cloud.moments.variance.sum()) > 0:
        note = (
            "The angular momentum is taken about the origin, far from the particles, so their net "
            "motion can outweigh their turning. Read the sense from the flux's arrows."
        )
        log.note([note])
    arrays = {
        "x": cloud.grid.x,
        "y": cloud.grid.y,
        "counts": cloud.counts,
        "density": cloud.density,
        "flux": cloud.flux,
        "flux_error": cloud.flux_error,
        "sample": cloud.sample,
    }
    warnings = cloud_warnings(cloud)
    if comparison:
        summary |= _describe_comparison(comparison)
        arrays |= {"full_density": comparison.density, "full_flux": comparison.flux}
        last_substep = horizon / len(inputs) / cloud.schedule.substeps[-1]
        stride = np.sqrt(2 * dynamics.diffusion * last_substep)
        warnings += comparison_warnings(cloud, comparison, settings.scheme, stride)
    return ParticleCheck(summary, arrays, warnings)


def _describe(cloud: Cloud, settings: Particles) -> dict[str, Any]:
    errors, substeps = cloud.standard_errors, cloud.schedule.substeps
    return {
        "count": cloud.count,
        **_describe_moments(cloud.moments),
        "outside": cloud.outside,
        "scheme": settings.scheme,
        "seed": settings.seed,
        "steps": int(substeps.sum()),
        "substeps": int(substeps.max()),
        "stiffness": cloud.schedule.stiffness,
        "mixture_components": cloud.components,
        "standard_error": _describe_moments(errors) if errors else None,
    }


def _describe_comparison(comparison: Comparison) -> dict[str, Any]:
    return {
        "full": _describe_moments(comparison.moments),
        "density_distance": comparison.density_distance.value,
        "density_sampling_error": comparison.density_distance.sampling_error,
        "mixture_distance": comparison.mixture_distance,
        "flux_distance": comparison.flux_distance.value,
        "flux_sampling_error": comparison.flux_distance.sampling_error,
    }


def _describe_moments(moments: Moments) -> dict[str, Any]:
    return {
        "mean": moments.mean.tolist(),
        "variance": moments.variance.tolist(),
        "angular_momentum": moments.angular_momentum,
    }
