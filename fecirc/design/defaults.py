"""The horizon and the weights that the user leaves out, from the scales of the problem itself."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

from fecirc.errors import InputError

# The inputs aim to relax the density this many times faster, over so many of its decay times.
SPEED_UP, _DECAY_TIMES = 4.0, 8.0
# Q1 times the horizon. It only sets the unit of cost.
_COST_UNIT = 100.0
# Missing the whole rotation costs this share of what e_rho = 1 costs.
_ROTATION_SHARE = 0.1
# u2 settles at Q2‖ωd‖²/(Q2‖ωd‖² + R2), which falls short of 1 by about this.
_SHORTFALL = 1e-3


@dataclass(frozen=True)
class Scales:
    """What the problem suggests for its own control."""

    steered_rate: float  # the decay rate to aim for; 0 if rounding hides the free one
    efforts: tuple[float, ...]  # the R1/Q1 of each shape that gives about that rate
    target_norm: float  # ‖ωd‖
    stray_norm: float  # the ‖ω‖ that comes with e_rho = 1 while the density travels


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
    if scales.steered_rate == 0 and not (given.horizon and given.R1):
        raise InputError(
            "control.horizon, cost.R1: the slowest rate is too small to tell from rounding, so "
            "these cannot be chosen. Give both, or raise process.diffusion."
        )
    horizon = _settle(given.horizon, _DECAY_TIMES / (scales.steered_rate or 1))
    q1 = _settle(given.Q1, _COST_UNIT / horizon)
    unit = q1 or _COST_UNIT / horizon
    square_norm = scales.target_norm**2 or horizon**-2
    per_rotation = _ROTATION_SHARE * unit / (square_norm + scales.stray_norm**2)
    q2 = _settle(given.Q2, per_rotation)
    r2 = _settle(given.R2, _SHORTFALL * (q2 * square_norm or unit))
    # The paper's stand-in for e_omega(tf)² has other units, so no other Rf suits both costs.
    rf = _settle(given.Rf, per_rotation * horizon if unprojected else 0.0)
    r1 = given.R1 or [_settle(None, unit * effort) for effort in scales.efforts]
    return Objective(horizon, q1, q2, r1, r2, _settle(given.Qf, unit * horizon), rf)


def _settle(given: float | None, default: float) -> float:
    """Defaults have three digits, so that they read well in case.toml."""
    return float(f"{default:.3g}") if given is None else given
