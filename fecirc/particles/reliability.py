"""Says when the particles are not to be trusted, or disagree with the full equation."""

from collections.abc import Iterator

import numpy as np

from fecirc.arrays import length
from fecirc.findings import Finding, note, phrase, warning
from fecirc.particles.comparison import Comparison
from fecirc.particles.estimates import Cloud
from fecirc.particles.schedule import MOST_SUBSTEPS, variance_scatter
from fecirc.particles.wall import MOST_BOUNCES
from fecirc.problem import axes

# A difference counts beyond this many standard errors, on top of the step error.
_SIGMAS = 5
# With fewer particles the standard errors are too uncertain to judge by.
_LEAST_COUNT = 200
# What the grid's quadrature and the equation's own discretisation may add.
_FLOOR = 0.01
# The same for moments alone, where the steps were chosen for the count.
_MOMENT_FLOOR = 0.002
# An estimated step error is worth a warning beyond this many standard errors.
_STEP_SIGMAS = 1.5
# The share of all moves that may be undone.
_UNDONE_SHARE = 1e-4
# The origin is far from a cloud beyond this many of its spreads.
_FAR = 5


def cloud_findings(cloud: Cloud, scheme: str) -> Iterator[Finding]:
    """Notes and doubts that need no comparison."""
    schedule, steps = cloud.schedule, cloud.schedule.substeps.sum()
    if (most := schedule.substeps.max()) > 1:
        averaging = phrase("averaged_after_end") if schedule.averaging_steps else None
        yield note("particle_substeps", substeps=most, steps=steps, averaging=averaging)
    is_far = length(cloud.moments.mean) > _FAR * np.sqrt(cloud.moments.variance.sum()) > 0
    if is_far and np.size(cloud.moments.angular_momentum):
        yield note("far_origin")
    if cloud.amplifies_noise:
        yield note("particles_amplify")
    if cloud.outside:
        yield warning("particles_outside", count=cloud.outside)
    if cloud.lost_share > max(variance_scatter(cloud.count), _MOMENT_FLOOR):
        yield warning("particles_faceted", share=cloud.lost_share)
    if schedule.is_too_coarse:
        yield warning("particles_too_stiff", substeps=MOST_SUBSTEPS, stiffness=schedule.stiffness)
    elif (error := schedule.step_error or 0) > _STEP_SIGMAS * variance_scatter(cloud.count):
        remedy = phrase("use_heun" if scheme == "euler" else "raise_steps")
        yield warning("particles_biased", error=error, steps=steps, remedy=remedy)
    if cloud.undone > _UNDONE_SHARE * cloud.count * steps:
        yield warning("particles_undone", count=cloud.undone, bounces=MOST_BOUNCES)


def comparison_warnings(
    cloud: Cloud, comparison: Comparison, scheme: str, stride: float
) -> Iterator[Finding]:
    """Names what differs by more than sampling and step error. `stride` is √(2D Δt)."""
    if (step_error := cloud.schedule.step_error) is not None:
        allowed = _MOMENT_FLOOR + step_error
    else:
        # Relative. Euler's scheme errs by about its stiffness, and so does either scheme at a wall.
        at_wall = min(stride**2 / comparison.moments.variance.max() / 4, 0.05)
        share = 1 if scheme == "euler" else 0.5
        allowed = _FLOOR + share * min(cloud.schedule.stiffness + at_wall, 0.2)
    if differences := list(_differences(cloud, comparison, allowed)):
        remedy = phrase("use_heun") if scheme == "euler" else phrase("raise_steps")
        yield warning("particles_differ", differences=differences, remedy=remedy)


def _differences(cloud: Cloud, comparison: Comparison, allowed: float) -> Iterator[Finding]:
    ours, errors, full = cloud.moments, cloud.standard_errors, comparison.moments
    if errors is None or cloud.count < _LEAST_COUNT:
        return
    names = axes(len(full.mean))
    # A sample that misses a thinly filled well does not know its own errors. The equation does.
    scatter = np.sqrt(np.abs([full.variance, comparison.fourth_moment - full.variance**2]))
    sampling = np.maximum([errors.mean, errors.variance], scatter / np.sqrt(cloud.count))
    slack = _SIGMAS * sampling + allowed * np.array([np.sqrt(full.variance), full.variance])
    found, expected = np.array([ours.mean, ours.variance]), np.array([full.mean, full.variance])
    for axis, k in np.argwhere((np.abs(found - expected) > slack).T):
        moment, a, b = ("mean", "variance")[k], found[k, axis], expected[k, axis]
        yield phrase("moment_differs", moment=moment, axis=names[axis], found=a, expected=b)

    # The equation's J is a derivative, and so less accurate than its ρ.
    allowed = max(allowed, _FLOOR)
    slack = _SIGMAS * errors.mean_velocity + allowed * comparison.velocity_scale
    for axis in np.flatnonzero(np.abs(ours.mean_velocity - full.mean_velocity) > slack):
        a, b = ours.mean_velocity[axis], full.mean_velocity[axis]
        yield phrase(
            "moment_differs", moment="mean velocity", axis=names[axis], found=a, expected=b
        )

    found, expected, error = (np.ravel(m.central_angular_momentum) for m in (ours, full, errors))
    slack = _SIGMAS * error + allowed * comparison.turning_scale
    for k in np.flatnonzero(np.abs(found - expected) > slack):
        yield phrase(
            "turning_differs" if len(found) == 1 else "turning_about_differs",
            axis=names[k],
            found=found[k],
            expected=expected[k],
        )

    distance, by_chance = comparison.density_distance
    # The distance itself scatters more, the fewer cells hold the particles.
    crowding = np.linalg.norm(cloud.counts) / cloud.count
    bound = max(2.0, 1 + _SIGMAS * float(crowding)) * by_chance
    bound = np.hypot(bound, _SIGMAS * cloud.collective_scatter)
    if distance > np.hypot(bound, comparison.lattice_error) + allowed:
        yield phrase("density_differs", distance=distance, sampling=by_chance)
