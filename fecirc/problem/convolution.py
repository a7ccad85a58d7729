"""The potential W∗ρ of a pair potential W, by FFT on a grid of B-splines Bi.

W is projected on them in both its arguments, so W∗ρ is a spline, and no matrix of W is formed:

    W(x − x′) ≈ Σ Bi(x) K[i − j] Bj(x′),        W∗ρ = Σ Bi K[i − j] mj,        mj = ∫ Bj ρ.

That is accurate if the grid resolves either W or ρ, so W may have kinks, or be very narrow.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
import scipy

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.problem.fields import Field
from fecirc.problem.splines import SplineGrid

# W is sampled so many cells beyond what is needed. With each, the seam of the FFT fades by 0.66.
# A W that needs many samples in a cell makes do with the second figure.
_MARGINS, _MOST_SAMPLES = (40, 12), 5_000_000
# Up to this length, products with small matrices take less time than calling the FFT.
_SMALL_TRANSFORM = 100


@dataclass(frozen=True, eq=False)
class Convolution:
    """`spectrum` is the real FFT of K, on an array of the shape `padded`. `finest` resolves W."""

    grid: SplineGrid
    spectrum: Array
    padded: tuple[int, ...]
    finest: SplineGrid

    @classmethod
    def of(cls, interaction: Field, grid: SplineGrid, finest: SplineGrid | None = None) -> Self:
        """The integrals of the projection take about as many samples as `finest` has cells."""
        axes, finest = list(zip(grid.shape, grid.periodic, strict=True)), finest or grid
        per_cell = np.ceil(np.divide(finest.cells, grid.cells)).astype(int)
        for margin in _MARGINS:
            counts = np.array([n if wraps else 2 * (n + margin) for n, wraps in axes])
            if (counts * per_cell).prod() <= _MOST_SAMPLES:
                break
        while (counts * per_cell).prod() > _MOST_SAMPLES and per_cell.max() > 1:
            per_cell[per_cell.argmax()] -= 1
        values = samples_of(interaction, grid.spacing / per_cell, (counts * per_cell).tolist())
        for axis, stride in enumerate(per_cell):
            values = _projected(values, axis, stride, grid.degree)
        padded = tuple(
            n if wraps else scipy.fft.next_fast_len(2 * n - 1, True) for n, wraps in axes
        )
        kernel = values[np.ix_(*map(_offsets, padded))]
        return cls(grid, scipy.fft.rfftn(kernel).real, padded, finest)

    def __call__(self, masses: Array) -> Array:
        """The coefficients of W∗ρ from the mj. Both are flat along their last axis."""
        if max(self.padded) > _SMALL_TRANSFORM or masses.ndim > 1:
            return self._by_fft(masses)
        values = masses
        for forward, _ in self._transforms:
            values = values.reshape(len(forward), -1).T @ forward
        values = values.ravel() * self.spectrum.ravel()
        for _, backward in self._transforms:
            values = values.reshape(len(backward), -1).T @ backward
        return values.real.ravel()

    @cached_property
    def _transforms(self) -> list[tuple[Array, Array]]:
        """Along each axis, the same Fourier transform and its inverse as small matrices."""
        pairs = []
        for count, period, kept in zip(
            self.grid.shape, self.padded, self.spectrum.shape, strict=True
        ):
            waves = np.arange(kept)
            forward = np.exp(-2j * np.pi / period * np.outer(np.arange(count), waves))
            copies = np.where(period - waves >= kept, 1 + (waves > 0), 1)  # of those left out
            pairs.append((forward, (forward.conj() * copies / period).T.copy()))
        return pairs

    def _by_fft(self, masses: Array) -> Array:
        """Axis by axis, so that no line of mere padding is transformed."""
        shape, (*others, last) = self.grid.shape, self.padded
        waves = scipy.fft.rfft(masses.reshape(*masses.shape[:-1], *shape), last)
        for axis, period in enumerate(others, -len(shape)):
            waves = scipy.fft.fft(waves, period, axis, overwrite_x=True)
        waves *= self.spectrum
        for axis, count in enumerate(shape[:-1], -len(shape)):
            waves = scipy.fft.ifft(waves, axis=axis, overwrite_x=True)
            waves = waves[..., :count, *[slice(None)] * (-1 - axis)]
        return scipy.fft.irfft(waves, last)[..., : shape[-1]].reshape(masses.shape)


@dataclass(frozen=True, eq=False)
class MeanField:
    """The Field W∗ρ of one density ρ, by its `coefficients`."""

    convolution: Convolution
    coefficients: Array
    key = "process.interaction"
    may_jump = False

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        return self._partial(points)

    def gradient(self, points: Array) -> Array:
        return np.stack([self._partial(points, n) for n in range(points.shape[-1])], axis=-1)

    def hessian(self, points: Array) -> Array:
        hessians = np.empty((*points.shape, points.shape[-1]))
        for i, k in combinations_with_replacement(range(points.shape[-1]), 2):
            hessians[..., i, k] = hessians[..., k, i] = self._partial(points, i, k)
        return hessians

    def on(self, grid: SplineGrid) -> Array:
        """The coefficients of nearly the same function, on another grid over the same box."""
        return grid.fitted(self(grid.sites()))

    def _partial(self, points: Array, *axes: int) -> Array:
        orders = np.bincount(np.array(axes, int), minlength=points.shape[-1])
        return self.convolution.grid.evaluate(self.coefficients, points, orders)


def samples_of(interaction: Field, spacing: Array, counts: list[int]) -> Array:
    """W at so many multiples of the spacing along each axis, in the order of the FFT."""
    separations = np.stack(np.meshgrid(*map(_offsets, counts), indexing="ij"), axis=-1) * spacing
    values = interaction(separations)
    if not (is_finite := np.isfinite(values)).all():
        raise singular(interaction, separations[~is_finite][0])
    return values


def singular(interaction: Field, separation: Array) -> InputError:
    return InputError(
        f"{interaction.key}: it is singular at the separation {show_point(separation)}, and no "
        "grid can hold that. Soften it, as 1/sqrt(x^2 + y^2 + 0.1^2) does for 1/r. It must be "
        "defined for separations somewhat longer than the domain too."
    )


def _offsets(count: int) -> Array:
    return np.rint(scipy.fft.fftfreq(count) * count).astype(int)


def _projected(values: Array, axis: int, stride: int, degree: int) -> Array:
    """G⁻¹ (∫∫ Bi W Bj) G⁻¹ along one axis, from `stride` samples a cell. G holds the ∫ Bi Bj."""
    values = np.moveaxis(values, axis, -1)
    count = values.shape[-1] // stride
    waves = scipy.fft.rfft(values) * _overlaps(degree, count, stride)
    waves = scipy.fft.rfft(scipy.fft.irfft(waves, count * stride)[..., ::stride])
    return np.moveaxis(scipy.fft.irfft(waves / _overlaps(degree, count, 1) ** 2, count), -1, axis)


def _overlaps(degree: int, count: int, stride: int) -> Array:
    """The Fourier transform of ∫ B(x) B(x + shift), which is the spline of degree 2·degree + 1."""
    shifts = np.arange(-(degree + 1) * stride + 1, (degree + 1) * stride)
    spline = scipy.interpolate.BSpline.basis_element(np.arange(-degree - 1, degree + 2))
    values = spline(shifts / stride) / stride
    return scipy.fft.rfft(np.bincount(shifts % (count * stride), values, count * stride)).real
