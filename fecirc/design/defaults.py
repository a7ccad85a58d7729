"""The horizon and the weights that a case leaves out, from the scales of its own problem."""

from dataclasses import dataclass
from typing import Any

from fecirc.case import Case
from fecirc.errors import InputError


@dataclass(frozen=True)
class Scales:
    """Of the mode that most needs driving, and of the shapes."""

    rate: float  # its decay rate; 0 if rounding hides it
    next_rate: float  # that of the next mode that is clearly faster
    amplitude: float  # its coefficient at t = 0
    alpha_slopes: tuple[float, ...]  # ∫ ρs |∇α|²
    target_norm: float  # ‖ωd‖

    @property
    def steered_rate(self) -> float:
        """The rate to aim for: four times the free one, or more if a barrier holds that down."""
        return max(4 * self.rate, (self.rate * self.next_rate) ** 0.5)


def lacks_defaults(case: Case) -> bool:
    has_horizon = case.control is not None and case.control.horizon is not None
    return not has_horizon or None in case.cost.model_dump().values()


def default_values(case: Case, scales: Scales) -> dict[str, Any]:
    """Values for the missing keys. Weights that are given set the scale of the others."""
    if not lacks_defaults(case):
        return {}
    horizon, cost = case.control and case.control.horizon, case.cost
    if scales.rate == 0 and not (horizon and cost.R1):
        raise InputError(
            "control.horizon, cost.R1: the slowest rate is too small to tell from rounding, so "
            "these cannot be chosen. Give both, or raise process.diffusion."
        )
    chosen: dict[str, Any] = {}

    def settle(key: str, given: Any, default: float) -> Any:
        if given is None:
            chosen[key] = _rounded(default)
        return chosen.get(key, given)

    horizon = settle("control.horizon", horizon, 8 / (scales.steered_rate or 1))
    density = settle("cost.Q1", cost.Q1, 100 / horizon) or 100 / horizon
    settle("cost.Qf", cost.Qf, density * horizon)
    square_norm = scales.target_norm**2 or horizon**-2
    rotation = settle("cost.Q2", cost.Q2, 0.1 * density / square_norm)
    # u2 settles at Q2‖ωd‖²/(Q2‖ωd‖² + R2), here 0.999.
    settle("cost.R2", cost.R2, 1e-3 * (rotation * square_norm or density))
    # The paper's stand-in has other units than e_omega², so no other Rf suits both costs.
    final = 0.1 * density * horizon / square_norm if case.reduction.is_unprojected else 0.0
    settle("cost.Rf", cost.Rf, final)
    if cost.R1 is None:
        # For ċ = −λc − u √(λ/D), the optimal feedback gives the rate √(λ² + Q1 λ/(R1 D)).
        weight = density * scales.rate / case.process.diffusion / scales.steered_rate**2
        weight *= max(scales.amplitude / 2, 1) ** 2  # far from equilibrium, push no harder
        chosen["cost.R1"] = [_rounded(weight * (slope or 1)) for slope in scales.alpha_slopes]
    return chosen


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
