"""The checks on a pair potential W, and the grids that resolve it."""

from dataclasses import replace

import numpy as np
import scipy

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.problem.convolution import Convolution, samples_of, singular
from fecirc.problem.fields import Bounded, Bounds, Field
from fecirc.problem.space import axes
from fecirc.problem.splines import SplineGrid

# By the number of axes: the first grid's cells along each, and the most cells in all.
_FIRST_CELLS, _MOST_CELLS = {1: 32, 2: 16, 3: 12}, {1: 2**16, 2: 2**18, 3: 2**17}
_GROWTH = 1.5
# A quintic spline errs by this share of the sixth difference, or by some times more at a kink.
_ERROR_PER_DIFFERENCE = 3e-4
# Waves that W amplifies by this share of what would make them grow get so many cells each.
_NEARLY_UNSTABLE, _CELLS_PER_WAVE = 0.3, 6
_TRIALS = 2000
# W may fail to be even, or periodic, by this share of its range, as through a rounded period.
_MISMATCH = 1e-4
# Bounds that stay infinite on a box after so many halvings show a pole.
_HALVINGS, _MOST_BOXES = 30, 4000


def require_sound(interaction: Field, lengths: Array, periodic: tuple[bool, ...]) -> None:
    """Refuses a W that is singular, not even or not periodic, over the `lengths` of Ω."""
    separations = np.random.default_rng(0).uniform(-1, 1, (_TRIALS, len(lengths))) * lengths
    separations *= np.geomspace(1e-3, 1, _TRIALS)[:, None] ** 0.5
    separations[0] = 0
    if not (is_finite := np.isfinite(values := interaction(separations))).all():
        raise singular(interaction, separations[~is_finite][0])
    if isinstance(interaction, Bounded) and (pole := _pole(interaction, lengths)) is not None:
        raise singular(interaction, pole)

    def mismatch(others: Array) -> str | None:
        changes = np.abs(interaction(others) - values)
        if changes.max() <= _MISMATCH * np.ptp(values) + 1e-12 * np.abs(values).max():
            return None
        here, there = (show_point(each[changes.argmax()]) for each in (separations, others))
        return f"it differs by {changes.max():.3g} between the separations {here} and {there}"

    if found := mismatch(-separations):
        raise InputError(
            f"{interaction.key}: it is not even: {found}. Two particles must push each other "
            "equally, so write W(x) = W(−x). A push that all feel alike belongs in process.force."
        )
    for axis, name in enumerate(axes(len(lengths))):
        period = lengths * (np.arange(len(lengths)) == axis)
        if periodic[axis] and (found := mismatch(separations - period * np.sign(separations))):
            raise InputError(
                f"{interaction.key}: it is not periodic along {name}: {found}. With the period L, "
                f"write sin(pi*{name}/L)*L/pi in place of {name}, or use cos(2*pi*{name}/L)."
            )


def grid_for(
    interaction: Field, low: Array, lengths: Array, periodic: tuple[bool, ...], error: float
) -> SplineGrid:
    """The coarsest grid on which W is interpolated to that mean error, within the limit."""
    grid = SplineGrid(low, lengths, (_FIRST_CELLS[len(low)],) * len(low), periodic)
    while True:
        errors = sampling_errors(interaction, grid)
        if errors.max() <= error:
            return grid
        factors = np.where(errors > max(error, errors.max() / 10), _GROWTH, 1)
        if (cells := np.ceil(factors * grid.cells).astype(int)).prod() > _MOST_CELLS[len(low)]:
            return grid
        grid = replace(grid, cells=tuple(cells.tolist()))


def sampling_errors(interaction: Field, grid: SplineGrid) -> Array:
    """Along each axis, about what a spline through W at the nodes misses of it, on average."""
    counts = [2 * count + 1 for count in grid.cells]
    values = scipy.fft.fftshift(samples_of(interaction, grid.spacing, counts))
    differences = [np.abs(np.diff(values, 6, axis)).mean() for axis in range(len(counts))]
    return _ERROR_PER_DIFFERENCE * np.array(differences)


def convolution_for(
    interaction: Field, finest: SplineGrid, spacing: Array, crowding: float
) -> Convolution:
    """For densities that are smooth at this `spacing` along each axis, and at most D·`crowding`.

    A finer grid would only bring in what the mesh cannot hold. But waves that might grow are kept.
    """
    counts = [n if wraps else 2 * n for n, wraps in zip(finest.cells, finest.periodic, strict=True)]
    values, waves = samples_of(interaction, finest.spacing, counts), []
    for axis, turns in enumerate(np.ix_(*map(scipy.fft.fftfreq, counts))):
        waves.append(np.abs(turns) * finest.cells[axis])
        values = values if finest.periodic[axis] else values * np.cos(np.pi * turns) ** 4
    amplified = -crowding * finest.spacing.prod() * scipy.fft.fftn(values).real > _NEARLY_UNSTABLE
    needed = [_CELLS_PER_WAVE * np.max(along * amplified) for along in waves]
    least = np.maximum(needed, _FIRST_CELLS[len(counts)])
    cells = np.ceil(np.maximum(finest.lengths / spacing, least)).astype(int)
    cells = np.where(_GROWTH * cells < finest.cells, cells, finest.cells)
    return Convolution.of(interaction, replace(finest, cells=tuple(cells.tolist())), finest)


def _pole(interaction: Bounded, lengths: Array) -> Array | None:
    """A separation near which W has no bound, and does grow beyond all else."""
    low, high = -lengths[None], lengths[None]
    for halving in range(_HALVINGS * len(lengths)):
        is_open = ~np.isfinite(interaction.bounds(Bounds(low, high))).all(axis=0)
        if not is_open.any():
            return None
        kept = np.flatnonzero(is_open)[:: is_open.sum() // _MOST_BOXES + 1]
        half = (high - low)[kept] / 2 * (np.arange(len(lengths)) == halving % len(lengths))
        low, high = (
            np.vstack(e) for e in ((low[kept], low[kept] + half), (high[kept] - half, high[kept]))
        )
    return (low[0] + high[0]) / 2
