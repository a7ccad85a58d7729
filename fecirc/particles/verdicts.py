"""Says when the particles are not to be trusted, or disagree with the full equation."""

import numpy as np

from fecirc.particles.comparison import Comparison
from fecirc.particles.estimates import Cloud
from fecirc.particles.schedule import MOST_SUBSTEPS
from fecirc.particles.wall import MOST_BOUNCES

# A difference counts beyond this many standard errors, on top of the step error.
_SIGMAS = 5
# With fewer particles the standard errors are too uncertain to judge by.
_LEAST_COUNT = 200
# What the grid's quadrature and the equation's own discretisation may add.
_FLOOR = 0.01


def cloud_warnings(cloud: Cloud) -> list[str]:
    """Doubts that need no comparison."""
    warnings = []
    if cloud.outside:
        warnings.append(
            f"particles: {cloud.outside} of them ended outside the domain, so their figures are "
            "in doubt. Use smaller cells where the wall is sharply curved."
        )
    if cloud.schedule.is_too_coarse:
        warnings.append(
            f"particles: the step is too long for the drift, even with {MOST_SUBSTEPS} substeps "
            f"in a control step (stiffness {cloud.schedule.stiffness:.2g}), so their figures are "
            "in doubt. Raise control.steps, bound the inputs, or smooth the potential."
        )
    if cloud.undone > 1e-4 * cloud.count * cloud.schedule.substeps.sum():
        warnings.append(
            f"particles: {cloud.undone} moves were undone after {MOST_BOUNCES} bounces, which "
            "slows the particles down. The step is too long for the domain's narrow parts or for "
            "the drift. Raise control.steps."
        )
    return warnings


def comparison_warnings(
    cloud: Cloud, comparison: Comparison, scheme: str, stride: float
) -> list[str]:
    """Names what differs by more than sampling and step error. `stride` is √(2D Δt)."""
    ours, errors, full = cloud.moments, cloud.standard_errors, comparison.moments
    if errors is None or cloud.count < _LEAST_COUNT:
        return []
    # Relative. Euler's scheme errs by about its stiffness, and so does either scheme at a wall.
    spread = np.sqrt(full.variance)
    first_order = cloud.schedule.stiffness + min((stride / spread.max()) ** 2 / 4, 0.05)
    allowed = _FLOOR + min(first_order, 0.2) * (1 if scheme == "euler" else 0.5)

    # A sample that misses a thinly filled well does not know its own errors. The equation does.
    scatter = np.sqrt(np.abs([full.variance, comparison.fourth_moment - full.variance**2]))
    mean_error, variance_error = np.maximum(
        [errors.mean, errors.variance], scatter / np.sqrt(cloud.count)
    )

    findings = []
    for name, axis in (("x", 0), ("y", 1)):
        rows = {
            "mean": (ours.mean, full.mean, mean_error, spread),
            "variance": (ours.variance, full.variance, variance_error, spread**2),
        }
        for label, (found, wanted, error, scale) in rows.items():
            if abs(found[axis] - wanted[axis]) > _SIGMAS * error[axis] + allowed * scale[axis]:
                findings.append(f"{label} of {name} {found[axis]:.4g} against {wanted[axis]:.4g}")
    slack = _SIGMAS * errors.angular_momentum + allowed * comparison.turning_scale
    if abs(ours.angular_momentum - full.angular_momentum) > slack:
        findings.append(
            f"angular momentum {ours.angular_momentum:.4g} against {full.angular_momentum:.4g}"
        )
    distance, sampling = comparison.density_distance
    # The distance itself scatters more, the fewer cells hold the particles.
    crowding = np.linalg.norm(cloud.counts) / cloud.count
    if distance > max(2.0, 1 + _SIGMAS * float(crowding)) * sampling + allowed:
        findings.append(f"density off by {distance:.0%}, where sampling explains {sampling:.0%}")
    if not findings:
        return []
    remedy = 'Set particles.scheme = "heun" or raise' if scheme == "euler" else "Raise"
    return [
        "particles: they differ from the full equation at the final time by more than sampling "
        f"and step error: {'; '.join(findings)}. {remedy} control.steps. If the difference stays, "
        "the mesh is too coarse: lower domain.size or domain.tolerance."
    ]
