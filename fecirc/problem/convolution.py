"""The potential W∗ρ of a pair potential W, by FFT on a grid of B-splines Bi.

W is interpolated in both its arguments, so W∗ρ is a spline itself, and no matrix of W is formed:

    W(x − x′) ≈ Σ Bi(x) K[i − j] Bj(x′),        W∗ρ = Σ Bi K[i − j] mj,        mj = ∫ Bj ρ.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
import scipy.fft
from scipy.interpolate import BSpline

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.problem.fields import Field
from fecirc.problem.splines import SplineGrid

# W is sampled so many nodes beyond what is needed. With each, the seam of the FFT fades by 0.43.
_MARGIN = 24


@dataclass(frozen=True, eq=False)
class Convolution:
    """`spectrum` is the real FFT of K, on an array of the shape `padded`."""

    grid: SplineGrid
    spectrum: Array
    padded: tuple[int, ...]

    @classmethod
    def of(cls, interaction: Field, grid: SplineGrid) -> Self:
        axes = list(zip(grid.shape, grid.periodic, strict=True))
        sampled = [count if wraps else 2 * (count + _MARGIN) for count, wraps in axes]
        spectrum = scipy.fft.fftn(samples_of(interaction, grid.spacing, sampled))
        for response in np.ix_(*(_response(grid.degree, count) for count in sampled)):
            spectrum /= response**2
        padded = tuple(
            n if wraps else scipy.fft.next_fast_len(2 * n - 1, True) for n, wraps in axes
        )
        kernel = scipy.fft.ifftn(spectrum).real[np.ix_(*map(_offsets, padded))]
        return cls(grid, scipy.fft.rfftn(kernel).real, padded)

    def __call__(self, masses: Array) -> Array:
        """The coefficients of W∗ρ from the mj. Both are flat along their last axis."""
        shape, axes = self.grid.shape, range(-len(self.padded), 0)
        waves = scipy.fft.rfftn(masses.reshape(*masses.shape[:-1], *shape), self.padded, axes)
        whole = scipy.fft.irfftn(waves * self.spectrum, self.padded, axes)
        return whole[..., *map(slice, shape)].reshape(masses.shape)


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


def _response(degree: int, count: int) -> Array:
    """The Fourier transform of one spline's values at the nodes."""
    nodes = np.arange(degree) - degree // 2
    values = BSpline.basis_element(np.arange(degree + 2) - (degree + 1) / 2)(nodes)
    return np.cos(2 * np.pi * np.outer(scipy.fft.fftfreq(count), nodes)) @ values
