"""From a wanted rotation ω* to the φ whose Δφ fits it best with a bounded drift.

    minimise ‖Δφ − ω*‖² + (μ/ℓ)² ∫ (ρs + ε) |g|²

over the vorticity f of `streams` and the circulation around each hole, with ℓ the spread of ρs.
The penalty μ is raised from next to nothing until the peak drift is within its bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from fecirc.arrays import Array
from fecirc.case import Formula
from fecirc.design.streams import StreamBuilder, StreamFields
from fecirc.design.workbench import factorised
from fecirc.errors import InputError
from fecirc.geometry.sampling import require_finite

_PENALTIES = 10 ** np.arange(-3, 4.1, 0.5)
# ε, relative to the peak of ρs. Below it the drift is kept small rather than the fit good.
_FLOOR = 1e-7
# The default bound on the drift, in units of ‖ω*‖ ℓ.
_DRIFT_ALLOWANCE = 10.0
_IN_REACH = 0.05


@dataclass(frozen=True, eq=False)
class Fit:
    """`misfit` is ‖Δφ − ω*‖/‖ω*‖."""

    fields: StreamFields
    misfit: float
    peak_drift: float
    max_drift: float


class _Fitter:
    """The unknowns are f, then s on each hole, scaled to have similar effects."""

    def __init__(self, builder: StreamBuilder) -> None:
        self.builder, self.bench = builder, builder.bench
        bench = self.bench
        self.spread = bench.operator.centre_and_spread[1]
        self.floored = bench.areas * (bench.rho_s + _FLOOR * bench.rho_s.max())
        self.size = bench.operator.unknowns
        laplacian = bench.laplacian(np.ones_like(bench.rho_s))
        self.inner = np.setdiff1d(np.arange(self.size), np.concatenate(bench.walls))
        self.solve = factorised(laplacian[self.inner][:, self.inner])
        self.holes = np.zeros((len(bench.walls) - 1, self.size))
        for harmonic, wall in zip(self.holes, bench.walls[1:], strict=True):
            harmonic[wall] = 1
            harmonic[self.inner] = -self.solve((laplacian @ harmonic)[self.inner])
        hole_scales = np.full(len(self.holes), self.spread**2)
        self.scales = np.append(1 / np.sqrt(bench.sample.power(2).T @ self.floored), hole_scales)

    def unpack(self, unknowns: Array) -> tuple[Array, Array]:
        """s and f."""
        vorticity, levels = np.split(unknowns * self.scales, [self.size])
        load = self.bench.sample.T @ (self.bench.areas * (self.bench.sample @ vorticity))
        source = levels @ self.holes
        source[self.inner] -= self.solve(load[self.inner])
        return source, vorticity

    def response(self, unknowns: Array) -> tuple[Array, Array]:
        """Δφ/ρs and g."""
        source, vorticity = self.unpack(unknowns)
        g = self.builder.admissible(self.bench.gradient(source))
        return self.builder.rotation(vorticity, g), g

    def transposed(self, on_rotation: Array, on_g: Array) -> Array:
        """The transpose of `response`."""
        bench, measure = self.bench, self.bench.measure[:, None]
        on_g = on_g - on_rotation[:, None] * self.builder.energy_slope
        on_source = bench.against_gradients(measure * self.builder.admissible(on_g / measure))
        on_load = np.zeros(self.size)
        on_load[self.inner] = -self.solve(on_source[self.inner])
        on_vorticity = bench.sample.T @ (on_rotation + bench.areas * (bench.sample @ on_load))
        return self.scales * np.append(on_vorticity, self.holes @ on_source)

    def least_squares(self, goal: Array, penalty: float) -> Array:
        fit = np.sqrt(self.bench.measure)
        restraint = penalty / self.spread * np.sqrt(self.floored)[:, None]

        def forward(unknowns: Array) -> Array:
            rotation, g = self.response(unknowns)
            return np.append(fit * rotation, restraint * g)

        def backward(rows: Array) -> Array:
            on_rotation, on_g = np.split(rows, [len(fit)])
            return self.transposed(fit * on_rotation, restraint * on_g.reshape(-1, 2))

        system = LinearOperator((3 * len(fit), len(self.scales)), forward, backward, dtype=float)
        right = np.append(fit * goal, np.zeros(2 * len(fit)))
        return lsmr(system, right, damp=penalty / 10, atol=1e-6, btol=1e-4, maxiter=300)[0]


def fit_rotation(builder: StreamBuilder, wish: Formula, max_drift: float | None) -> Fit:
    """The best φ for the wanted rotation whose drift stays below `max_drift`."""
    bench, fitter = builder.bench, _Fitter(builder)
    rotation = require_finite(wish(bench.points, bench.rho_s), bench.points, wish.key)
    goal = wanted = rotation / bench.rho_s
    if not wanted.any():
        raise InputError(f'{wish.key}: it is zero everywhere. For no circulation, set phi = "0".')
    if bench.mean_square(wanted * (bench.heights > 15)) > 0.1 * bench.mean_square(wanted):
        # A fit in the weighted norm would chase the tails and neglect where the density is.
        goal = rotation / (bench.rho_s + 0.01 * bench.rho_s.max())
    natural_drift = np.sqrt(bench.mean_square(goal)) * fitter.spread
    bound = max_drift or float(f"{_DRIFT_ALLOWANCE * natural_drift:.3g}")

    # The peak drift falls as the penalty rises, so bisect; the least penalty mostly does.
    low, high, trial, best = -1, len(_PENALTIES), 0, None
    while high - low > 1:
        unknowns = fitter.least_squares(goal, _PENALTIES[trial])
        if builder.peak_drift(fitter.response(unknowns)[1]) <= bound:
            high, best = trial, unknowns
        else:
            low = trial
        trial = (low + high) // 2
    if best is None:
        raise InputError(f"control.max_drift: {bound:g} allows next to no rotation. Raise it.")
    achieved, g = fitter.response(best)
    misfit = np.sqrt(bench.mean_square(achieved - wanted) / bench.mean_square(wanted))
    fields = builder.fields(*fitter.unpack(best), wish.key)
    return Fit(fields, float(misfit), builder.peak_drift(g), bound)


def fit_warnings(fit: Fit) -> Iterator[str]:
    if fit.misfit > _IN_REACH:
        or_bound = ", or raise control.max_drift" if fit.peak_drift > fit.max_drift / 5 else ""
        yield (
            f"The wanted rotation is out of reach: the best φ with a drift below "
            f"{fit.max_drift:.3g} misses it by {fit.misfit:.0%} in the weighted norm. The run aims "
            "at the rotation achieved, and e_omega is measured from that. Where ρs is small at the "
            "wall, a rotation must decay like rho_s and integrate to zero against every harmonic "
            f"function (1, x, y, xy, …). Change the wish{or_bound}."
        )
