"""The cost of inputs, on the full equation and on the reduced one alike:

½ ∫ (Q1 e_rho² + Q2 e_omega² + Σ R1 u1² + R2 u2²) dt + ½ Qf e_rho(tf)² + ½ Rf e_omega(tf)²
"""

from collections.abc import Sequence
from dataclasses import InitVar, astuple, dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.problem.inputs import InputLayout
from fecirc.problem.model import Response

# An e_rho below this is rounding.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Weights:
    """The weights of the cost. R1 is one number, or one for each shape α.

    `floor` only lets a case's whole table [cost] be passed. A model has its norm built in.
    """

    Q1: float
    Q2: float
    R1: float | Sequence[float]
    R2: float
    Qf: float
    Rf: float
    floor: InitVar[float] = 0.0

    def __post_init__(self, _: float) -> None:
        values = np.hstack(astuple(self))
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"cost: every weight must be finite and at least 0, got {self}.")

    def on_inputs(self, layout: InputLayout) -> Array:
        """R for each input."""
        if np.size(self.R1) not in (1, layout.pushes):
            raise InputError(
                f"cost.R1: give one weight, or one for each of {layout.pushes} shapes."
            )
        return layout.join(self.R1, self.R2)

    def negligible_cost(self, horizon: float) -> float:
        """A density that starts at ρs and stays there costs less, and no share of that counts."""
        return _ROUNDING**2 * (self.Q1 * horizon + self.Qf)

    @np.errstate(over="ignore", invalid="ignore")
    def cost(self, response: Response) -> float:
        """Infinite if the model has overflowed."""
        effort = self.on_inputs(response.layout) @ response.square_inputs()
        errors = response.integrals @ [self.Q1, self.Q2] + response.finals @ [self.Qf, self.Rf]
        cost = float(errors + effort) / 2
        return cost if cost < np.inf else np.inf
