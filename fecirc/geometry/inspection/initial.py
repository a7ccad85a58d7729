"""Checks on the initial density: not negative, inside Ω, and not too far in the tails of ρs."""

from collections.abc import Iterator, Sequence

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.cores import HardCores
from fecirc.geometry.inspection.singular import summits
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.simplex import towards_middle
from fecirc.geometry.trimming import InitialReach
from fecirc.problem import DensityPart, Gaussian

# Of a Gaussian's peak: with less than these in Ω it is refused, or warned of.
_UNSEEN, _FAINT = 1e-8, 1e-2
# Of the mass: with more than these in a hard core it is refused, or warned of.
_MOSTLY, _NOTICEABLE = 0.9, 1e-4


def require_non_negative(samples: Samples, part: DensityPart) -> None:
    def depth(points: Array) -> Array:
        return -part.profile(samples.stationary, points)

    profile = samples.profile(part)
    cells, lows = summits(samples, depth, -profile)
    # A formula that vanishes on a curved wall dips below zero where the cells overshoot it.
    inset = samples.mesh.map(towards_middle(lows, INSET)[:, None], cells)[:, 0]
    points = np.concatenate([samples.points.reshape(profile.size, -1), inset])
    values = np.append(profile, np.nan_to_num(-depth(inset)))
    if values.min() < -1e-6 * max(values.max(), 0):
        raise InputError(
            f"{part.key}: it is negative at {show_point(points[values.argmin()])} "
            f"({values.min():.3g}), so it is no probability density. Correct it, or write "
            "max(..., 0)."
        )


def initial_warnings(
    samples: Samples, parts: Sequence[DensityPart], reach: InitialReach, kept: Array
) -> Iterator[Finding]:
    """A density that cannot give a meaningful result is refused."""
    for part in parts:
        yield from _mass_warnings(samples, part)
    if not reach.is_usable:
        raise InputError(
            f"initial: the density reaches so far into the tails of ρs, near "
            f"{show_point(reach.place)}, that its weighted norm (at least {reach.norm:.1e}) is "
            "meaningless, and with it e_rho and the cost. Set cost.floor = 0.1, which measures "
            "the tails in plain L²."
        )
    if parts and HardCores.of(samples):
        masses = (samples.dx * samples.mixture(parts)).sum(axis=1) * ~kept
        if (share := masses.sum()) > _MOSTLY:
            raise InputError(
                f"initial: {share:.0%} of the density lies in a hard core of V, near "
                f"{show_point(samples.points[masses.argmax(), 0])}, where no mass can be. Move it."
            )
        if share > _NOTICEABLE:
            yield warning("start_in_core", share=share, place=samples.points[masses.argmax(), 0])
    if reach.is_ruled_by_tails:
        yield warning(
            "start_in_tails", place=reach.place, norm=reach.norm, mass=reach.mass_behind_norm
        )
    elif reach.meets_pole:
        yield warning("start_at_pole", place=reach.place)


def _mass_warnings(samples: Samples, part: DensityPart) -> Iterator[Finding]:
    profile, is_gaussian = samples.profile(part), isinstance(part.source, Gaussian)
    peak = profile.max()
    if peak <= (_UNSEEN if is_gaussian else 1e-200):
        raise InputError(
            f"{part.key}: it has no mass in the domain, or is too narrow for the mesh to see. "
            "Check its position and its width against the domain."
        )
    # A formula's scale is arbitrary, so only a vanishing sliver at the wall gives it away.
    at_wall = profile[samples.mesh.on_wall.any(axis=1)].max(initial=0)
    is_sliver = peak < _UNSEEN and at_wall > peak / 2 > 1e6 * profile.min()
    if (is_gaussian and peak < _FAINT) or is_sliver:
        yield warning("next_to_no_mass", key=part.key)
