"""From a wanted rotation ω* to the φ whose Δφ fits it best with a bounded drift.

    minimise ‖Δφ − ω*‖² + (μ/ℓ)² ∫ (ρs + ε) |b|²

in the plane, over the flows b0 = −curl s: their vorticity f = Δs and the circulation around each
hole, with ℓ the spread of ρs. The penalty μ is raised from next to nothing until the peak drift
is within its bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from fecirc.arrays import Array
from fecirc.design.circulation import CirculationBuilder, DesignedCirculation, RawFlow, turn_about
from fecirc.design.space import DesignSpace, factorised
from fecirc.errors import InputError
from fecirc.findings import Findings, note, phrase, warning
from fecirc.problem import Field, cross, perp, require_finite

_TURN = turn_about(np.array(1.0))
_PENALTIES = 10 ** np.arange(-3, 4.1, 0.5)
# ε, relative to the peak of ρs. Below it the drift is kept small rather than the fit good.
_FLOOR = 1e-7
# The default bound on the drift, in units of ‖ω*‖ ℓ.
_DRIFT_ALLOWANCE = 10.0
# With a larger misfit the wish is out of reach.
_IN_REACH = 0.05
# A wish with a tenth of its square norm above this height is fitted where the density is instead.
_TAILS = 15.0


@dataclass(frozen=True)
class FitReport:
    """`misfit` is ‖Δφ − ω*‖/‖ω*‖."""

    misfit: float
    peak_drift: float
    max_drift: float

    @property
    def findings(self) -> Findings:
        misfit, peak, bound = self.misfit, self.peak_drift, self.max_drift
        fitted = note("fitted_rotation", misfit=misfit, peak_drift=peak)
        if misfit <= _IN_REACH:
            return (fitted,)
        or_bound = phrase("or_raise_max_drift") if peak > bound / 5 else None
        return warning(
            "rotation_out_of_reach", max_drift=bound, misfit=misfit, or_bound=or_bound
        ), fitted


class _Fitter:
    """The unknowns are f, then s on each hole, scaled to have similar effects."""

    def __init__(self, builder: CirculationBuilder) -> None:
        self.builder, self.space = builder, builder.space
        space = self.space
        self.spread = space.operator.spread(builder.metric)
        self.log_slope = space.operator.stationary.log_slope(space.points)
        weight = space.rho_s + _FLOOR * space.rho_s.max()
        self.floored = space.dx * weight
        self.size = space.operator.unknowns
        laplacian = space.laplacian(np.ones_like(space.rho_s), builder.metric)
        self.inner = np.setdiff1d(
            np.arange(self.size), np.concatenate(space.walls or [np.zeros(1)])
        )
        self.solve = factorised(laplacian[self.inner][:, self.inner])
        self.holes = np.zeros((len(space.walls[1:]), self.size))
        for harmonic, wall in zip(self.holes, space.walls[1:], strict=True):
            harmonic[wall] = 1
            harmonic[self.inner] = -self.solve((laplacian @ harmonic)[self.inner])
        # With no wall, f must have the mean 0, and s is held at one point.
        self.averaging = space.sample.T @ space.dx * (not space.walls) / space.dx.sum()
        hole_scales = np.full(len(self.holes), self.spread**2)
        self.scales = np.append(1 / np.sqrt(space.mass(weight).diagonal()), hole_scales)

    def unpack(self, unknowns: Array) -> RawFlow:
        vorticity, levels = np.split(unknowns * self.scales, [self.size])
        vorticity = vorticity - self.averaging @ vorticity
        load = self.space.sample.T @ (self.space.dx * (self.space.sample @ vorticity))
        source = levels @ self.holes
        source[self.inner] -= self.solve(load[self.inner])
        return RawFlow(source, vorticity, _TURN, np.zeros(len(_TURN)), 0 * _TURN)

    def response(self, unknowns: Array) -> tuple[Array, Array]:
        """Δφ/ρs and b."""
        raw = self.unpack(unknowns)
        drift = self.builder.admissible(raw.on(self.space))
        return self.space.sample @ raw.vorticity + cross(self.log_slope, drift), drift

    def transposed(self, on_rotation: Array, on_drift: Array) -> Array:
        """The transpose of `response`."""
        space, measure = self.space, self.space.measure[:, None]
        on_drift = on_drift - on_rotation[:, None] * perp(self.log_slope)
        on_flow = measure * self.builder.admissible(on_drift / measure)
        on_source = space.against_gradients(on_flow @ _TURN.T)
        on_load = np.zeros(self.size)
        on_load[self.inner] = -self.solve(on_source[self.inner])
        on_vorticity = space.sample.T @ (on_rotation + space.dx * (space.sample @ on_load))
        on_vorticity -= self.averaging * on_vorticity.sum()
        return self.scales * np.append(on_vorticity, self.holes @ on_source)

    def least_squares(self, goal: Array, penalty: float) -> Array:
        fit = np.sqrt(self.space.measure)
        restraint = penalty / self.spread * np.sqrt(self.floored)[:, None]

        def forward(unknowns: Array) -> Array:
            rotation, drift = self.response(unknowns)
            return np.append(fit * rotation, restraint * drift)

        def backward(rows: Array) -> Array:
            on_rotation, on_drift = np.split(rows, [len(fit)])
            return self.transposed(fit * on_rotation, restraint * on_drift.reshape(len(fit), -1))

        right = np.append(fit * goal, np.zeros(self.space.points.size))
        system = LinearOperator((len(right), len(self.scales)), forward, backward, dtype=float)
        return lsmr(system, right, damp=penalty / 10, atol=1e-6, btol=1e-4, maxiter=300)[0]


def fit_rotation(
    space: DesignSpace, wish: Field, max_drift: float | None
) -> tuple[DesignedCirculation, FitReport]:
    """The best φ for the wanted rotation whose drift stays below `max_drift`."""
    builder = CirculationBuilder(space, np.eye(space.dimension))
    fitter = _Fitter(builder)
    rotation = require_finite(wish(space.points, space.rho_s), space.points, wish.key)
    goal = wanted = rotation / space.rho_s
    if not wanted.any():
        raise InputError(f'{wish.key}: it is zero everywhere. For no circulation, set phi = "0".')
    if space.mean_square(wanted * (space.heights > _TAILS)) > 0.1 * space.mean_square(wanted):
        # A fit in the weighted norm would chase the tails and neglect where the density is.
        goal = rotation / (space.rho_s + 0.01 * space.rho_s.max())
    natural_drift = np.sqrt(space.mean_square(goal)) * fitter.spread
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
    achieved, drift = fitter.response(best)
    misfit = np.sqrt(space.mean_square(achieved - wanted) / space.mean_square(wanted))
    report = FitReport(float(misfit), builder.peak_drift(drift), bound)
    return builder.circulation(fitter.unpack(best), wish.key), report
