"""The horizon and the weights that the user leaves out, from the scales of the problem itself."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

from fecirc.errors import InputError

# The inputs aim to relax the density this many times faster, over so many of its decay times.
_SPEED_UP, _DECAY_TIMES = 4.0, 8.0
# Q1 times the horizon. It only sets the unit of cost.
_COST_UNIT = 100.0
# Missing the whole rotation costs this share of what e_rho = 1 costs.
_ROTATION_SHARE = 0.1
# u2 settles at Q2‖ωd‖²/(Q2‖ωd‖² + R2), which falls short of 1 by about this.
_SHORTFALL = 1e-3


@dataclass(frozen=True)
class Scales:
    """Of the mode that most needs driving, and of the shapes."""

    rate: float  # its decay rate; 0 if rounding hides it
    next_rate: float  # that of the next mode that is clearly faster
    amplitude: float  # its coefficient at t = 0
    diffusion: float
    alpha_slopes: tuple[float, ...]  # ∫ ρs |∇α|²
    target_norm: float  # ‖ωd‖

    @property
    def steered_rate(self) -> float:
        """The rate to aim for. If a barrier holds the free one down, it is nearer to the next."""
        return max(_SPEED_UP * self.rate, (self.rate * self.next_rate) ** 0.5)


@dataclass(frozen=True)
class Objective:
    """The horizon and the weights, with None for each that is left open."""

    horizon: float | None
    Q1: float | None
    Q2: float | None
    R1: Sequence[float] | None
    R2: float | None
    Qf: float | None
    Rf: float | None

    @property
    def is_complete(self) -> bool:
        return None not in astuple(self)


def choose_defaults(given: Objective, scales: Scales, unprojected: bool) -> Objective:
    """The complete objective. Weights that are given set the scale of the others."""
    if scales.rate == 0 and not (given.horizon and given.R1):
        raise InputError(
            "control.horizon, cost.R1: the slowest rate is too small to tell from rounding, so "
            "these cannot be chosen. Give both, or raise process.diffusion."
        )
    horizon = _settle(given.horizon, _DECAY_TIMES / (scales.steered_rate or 1))
    q1 = _settle(given.Q1, _COST_UNIT / horizon)
    unit = q1 or _COST_UNIT / horizon
    square_norm = scales.target_norm**2 or horizon**-2
    q2 = _settle(given.Q2, _ROTATION_SHARE * unit / square_norm)
    r2 = _settle(given.R2, _SHORTFALL * (q2 * square_norm or unit))
    # The paper's stand-in for e_omega(tf)² has other units, so no other Rf suits both costs.
    rf = _settle(given.Rf, _ROTATION_SHARE * unit * horizon / square_norm if unprojected else 0.0)
    r1 = given.R1 or _push_weights(scales, unit)
    return Objective(horizon, q1, q2, r1, r2, _settle(given.Qf, unit * horizon), rf)


def _push_weights(scales: Scales, q1: float) -> list[float]:
    """For ċ = −λc − u √(λ/D), the optimal feedback gives the rate √(λ² + Q1 λ/(R1 D))."""
    weight = q1 * scales.rate / scales.diffusion / scales.steered_rate**2
    weight *= max(scales.amplitude / 2, 1) ** 2  # far from equilibrium, push no harder
    return [_settle(None, weight * (slope or 1)) for slope in scales.alpha_slopes]


def _settle(given: float | None, default: float) -> float:
    """Defaults have three digits, so that they read well in case.toml."""
    return float(f"{default:.3g}") if given is None else given
