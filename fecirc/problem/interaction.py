"""The checks on a pair potential W, and the grid that resolves it."""

from dataclasses import replace

import numpy as np
import scipy.fft

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.problem.convolution import samples_of, singular
from fecirc.problem.fields import Bounded, Bounds, Field
from fecirc.problem.space import axes
from fecirc.problem.splines import SplineGrid

# By the number of axes: the first grid's cells along each, and the most cells in all.
_FIRST_CELLS, _MOST_CELLS = {1: 32, 2: 16, 3: 12}, {1: 2**14, 2: 2**16, 3: 2**17}
_GROWTH = 1.5
# A quintic spline errs by this share of the sixth difference, or by some times more at a kink.
_ERROR_PER_DIFFERENCE = 3e-4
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
        counts = [2 * count + 1 for count in grid.cells]
        values = scipy.fft.fftshift(samples_of(interaction, grid.spacing, counts))
        differences = [np.abs(np.diff(values, 6, axis)).mean() for axis in range(len(low))]
        errors = _ERROR_PER_DIFFERENCE * np.array(differences)
        if errors.max() <= error:
            return grid
        if not (following := finer(grid, errors > max(error, errors.max() / 10))):
            return grid
        grid = following


def finer(grid: SplineGrid, along: Array | bool = True) -> SplineGrid | None:
    """None past the limit."""
    cells = np.ceil(np.array(grid.cells) * np.where(along, _GROWTH, 1)).astype(int)
    is_allowed = cells.prod() <= _MOST_CELLS[len(cells)]
    return replace(grid, cells=tuple(cells.tolist())) if is_allowed else None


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
