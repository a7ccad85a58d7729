"""Checks that the fields of a problem match across the seams, in proportion to what is at stake.

V, μ, f, ∇α, curl φ and a wanted rotation must. α and φ themselves may jump, and so may the initial
density. A kink of V is no fault: it lies between cells, where the elements follow it exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fecirc import limits
from fecirc.arrays import Array, PointFunction, length, show_point
from fecirc.errors import InputError
from fecirc.findings import Finding, note, phrase, warning
from fecirc.geometry.mesh_field import MeshField
from fecirc.geometry.sampling import INSET, Samples
from fecirc.geometry.seams import extents
from fecirc.geometry.simplex import barycentric, lattice, reference_corners, towards_middle
from fecirc.geometry.whole_mesh import label_components
from fecirc.problem import Circulation, Problem, axes
from fecirc.problem.mobility import KEY as MOBILITY

# A mismatch is a change of V/D, or a share of any other field's size. Above the first figure it is
# no rounding of the period. Rates change by a tenth of it or so, hence the second, a multiple of
# the tolerance, below which it passes in silence.
_MISTAKE, _HARMLESS = 0.02, 10.0
# Up to this height a mistake is refused, however little it changes.
_INHABITED = 15.0
# A basin must be this deep to count as a well, and this share of the initial mass may lie higher.
_DEPTH, _STRAY_MASS = 2.0, 1e-3
_DIVISIONS = 12
# Fields are read this share of a cell from the seam: an angle may have two values on it.
_BESIDE = 1e-9


def seam_findings(samples: Samples, problem: Problem, tolerance: float) -> Iterator[Finding]:
    """A field that plainly does not match is refused."""
    if not len(samples.mesh.seams):
        return
    sides, process = _Sides(samples), problem.process
    with np.errstate(all="ignore"):
        steps = np.abs(np.subtract(*process.potential(sides.points))) / process.diffusion
        mismatches = [(process.potential.key, phrase("seam_of_potential"), steps)]
        mismatches += _other_mismatches(sides, problem)
        kinks = sides.mismatch(process.potential.gradient, sides.extents)
    top = _highest_that_matters(samples, problem)
    for key, remedy, mismatch in mismatches:
        share, place, axis = sides.worst(mismatch, max(top, _INHABITED))
        if share > _MISTAKE:
            raise InputError(
                f"{key}: it is not periodic in {axis}: the two sides of the seam differ, most of "
                f"all at {show_point(place)}. {remedy} Check too that the domain is one period "
                f'long: write a period as "2*pi", not as 6.28. Or leave {axis} out of '
                "domain.periodic."
            )
        share, place, axis = sides.worst(mismatch, top)
        if share > _HARMLESS * tolerance:
            yield warning("seam_mismatch", key=key, axis=axis, place=place, share=share)
    share, place, axis = sides.worst(kinks, top)
    if share > _MISTAKE:
        yield note("seam_kink", key=process.potential.key, axis=axis, place=place)


@dataclass(frozen=True, eq=False)
class _Sides:
    samples: Samples

    @cached_property
    def points(self) -> Array:
        """(2, seams, points, axes): matching points on the two sides."""
        mesh, seams = self.samples.mesh, self.samples.mesh.seams
        weights = barycentric(lattice(_DIVISIONS, mesh.dimension - 1) / _DIVISIONS)
        weights += INSET * (weights.mean() - weights)  # a field may be singular on a wall
        corners = reference_corners(mesh.dimension)[seams.corners[:, 0]]
        reference, cells = weights @ corners, seams.cells[:, 0]
        inside, outside = (mesh.map(towards_middle(reference, s * _BESIDE), cells) for s in (1, -1))
        return np.array([inside, outside + seams.shifts[:, None]])

    @cached_property
    def heights(self) -> Array:
        """The lower of the two."""
        return np.fmin(*self.samples.stationary.height(self.points))

    @cached_property
    def extents(self) -> Array:
        """They make the components of a vector comparable, whatever the units of the axes."""
        return extents(self.samples.mesh.corners)

    def mismatch(self, function: PointFunction, units: Array | float = 1.0) -> Array:
        """Of a function with vector values, as a share of its largest size where ρs matters."""
        sizes = length(units * function(self.samples.points[self.samples.heights < _INHABITED]))
        gaps = length(units * np.subtract(*function(self.points)))
        return gaps / sizes[np.isfinite(sizes)].max(initial=0)

    def worst(self, mismatch: Array, top: float) -> tuple[float, Array, str]:
        """The largest, with its place and its axis. Above the height `top` it fades like ρs."""
        weighted = np.nan_to_num(mismatch) * np.nan_to_num(
            np.exp(np.minimum(top - self.heights, 0))
        )
        seam, point = np.unravel_index(weighted.argmax(), weighted.shape)
        axis = int(np.flatnonzero(self.samples.mesh.seams.shifts[seam])[0])
        place = np.round(self.points[0, seam, point] / self.extents, 8) * self.extents
        return float(weighted.max()), place, axes(len(place))[axis]


def _other_mismatches(sides: _Sides, problem: Problem) -> Iterator[tuple[str, Finding, Array]]:
    process, stationary = problem.process, sides.samples.stationary
    remedy = phrase("seam_of_field")
    if not process.mobility.is_unit:
        here, there = process.mobility(sides.points)
        roots = np.sqrt(np.diagonal(here + there, axis1=-2, axis2=-1) / 2)
        shares = np.abs(here - there) / (roots[..., None] * roots[..., None, :])
        yield MOBILITY, remedy, shares.max(axis=(-2, -1))
    if process.force:
        yield "process.force", remedy, sides.mismatch(process.applied_force, sides.extents)
    for alpha in problem.alphas:
        if not isinstance(alpha, MeshField):  # a designed one is periodic as it is made
            yield alpha.key, phrase("seam_of_alpha"), sides.mismatch(alpha.gradient, sides.extents)
    if (circulation := problem.circulation) and not circulation.is_designed:
        yield circulation.key, phrase("seam_of_phi"), _flux_mismatch(sides, circulation)
    if wanted := problem.wanted_rotation:
        yield (
            wanted.key,
            remedy,
            sides.mismatch(lambda at: wanted(at, stationary.density(at))[..., None]),
        )


def _flux_mismatch(sides: _Sides, circulation: Circulation) -> Array:
    """That of (curl φ)/√w. ρs is taken without its Ψ, whose gradient jumps from cell to cell."""
    samples = sides.samples
    norm = samples.norm
    if (process := samples.stationary.process).correction:
        plain = replace(process, force=(), correction=None)
        norm = Samples.of(samples.mesh, plain, floor=samples.floor).norm

    def flux(points: Array) -> Array:
        scale = norm.stationary.density(points) / np.sqrt(norm.weight(points))
        return scale[..., None] * circulation.drift(norm.stationary, points)

    return sides.mismatch(flux, 1 / sides.extents)


def _highest_that_matters(samples: Samples, problem: Problem) -> float:
    """The height of the highest pass between wells, or that of the initial density."""
    mesh, floors, top = samples.mesh, samples.floors, _DEPTH
    cells, facets = np.nonzero(mesh.neighbours >= 0)
    pairs = np.column_stack([cells, mesh.neighbours[cells, facets]])
    for level in np.arange(_DEPTH, min(floors.max(), limits.CUTOFF) + _DEPTH, _DEPTH):
        basins = label_components(pairs[floors[pairs].max(axis=1) < level], len(mesh))
        if len(np.unique(basins[floors < level - _DEPTH / 2])) > 1:
            top = level + _DEPTH
    if (masses := samples.dx * samples.mixture(problem.initial)).any():
        share = 1 - _STRAY_MASS
        top = max(top, np.quantile(samples.heights, share, weights=masses, method="inverted_cdf"))
    return float(top)
