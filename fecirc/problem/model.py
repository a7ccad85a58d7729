"""What the full and the reduced equation share. Each is a bilinear model of a state x:

    M ẋ = (A0 + Σ u A) x,    e_rho = ‖ρ − ρs‖,    e_omega = ‖ω − ωd‖

For the full equation x holds the finite elements' unknowns, and for the reduced one the modes'
coefficients. Either is simulated in the same way, and `Weights.cost` prices what it gives.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.inputs import InputLayout


@dataclass(frozen=True, eq=False)
class Response:
    """How a model answers `inputs`, which have one row for each of equal steps to the `horizon`."""

    layout: InputLayout
    inputs: Array
    horizon: float
    integrals: Array  # of e_rho² and e_omega² over time
    finals: Array  # e_rho² and e_omega² at the horizon

    def square_inputs(self) -> Array:
        """∫ u² dt of each."""
        return self.horizon * np.mean(self.inputs**2, axis=0)


class Model[Matrix, Scheme](Protocol):
    """Each model has its own kind of matrix, and its own schemes for stepping in time."""

    @property
    def layout(self) -> InputLayout: ...

    def generator(self, inputs: Array) -> Matrix:
        """A0 + Σ u A."""

    def simulate(self, inputs: Array, horizon: float, scheme: Scheme | None = None) -> Response:
        """From the initial density to the horizon."""
