"""The reduced control problem: a model, its cost, a grid in time, and bounds on the inputs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.control.adjoint import Sensitivity, differentiate
from fecirc.control.reduced_model import ReducedModel
from fecirc.control.stepping import THETAS, ThetaScheme, Trajectory
from fecirc.errors import InputError
from fecirc.problem import Weights


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Minimise the reduced cost over inputs of shape (steps, inputs), constant on each step.

    `u1_bounds` is one pair (low, high), or one for each shape α. The scheme takes `substeps`
    time steps under each value of the inputs, or in each piece between the `breaks`; see
    `ThetaScheme`. `region`, the lowest and the highest inputs at each step, replaces the bounds.
    """

    model: ReducedModel
    weights: Weights
    horizon: float
    steps: int
    scheme: str = "midpoint"
    u1_bounds: ArrayLike | None = None
    u2_bounds: ArrayLike | None = None
    substeps: int = 1
    breaks: ArrayLike = ()
    region: Array | None = None

    def __post_init__(self) -> None:
        if self.scheme not in THETAS:
            raise InputError(
                f"control.scheme: expected 'midpoint' or 'euler', got {self.scheme!r}."
            )
        if not (0 < self.horizon < math.inf and min(self.steps, self.substeps) >= 1):
            raise InputError("control.horizon and control.steps must both be positive.")
        if not (self.bounds[0] <= self.bounds[1]).all():
            raise InputError("control: each pair of bounds must be (low, high) with low <= high.")
        if self.scheme == "euler":
            self._refuse_unstable_step()

    @property
    def time_steps(self) -> int:
        return len(self.owners)

    @property
    def owners(self) -> Array:
        """For each time step, the row of the inputs that acts in it."""
        return self._scheme.grid(self.steps)[0]

    @property
    def time_step(self) -> float:
        """The longest one."""
        return self.horizon / (self.steps * self.substeps)

    @property
    def times(self) -> Array:
        """The steps + 1 times at which the inputs may change."""
        return np.arange(self.steps + 1) * self.horizon / self.steps

    @cached_property
    def bounds(self) -> Array:
        """The lowest (row 0) and highest (row 1) value of each input."""
        if self.region is not None:
            return self.region
        return self.model.layout.bounds(self.u1_bounds, self.u2_bounds)

    @cached_property
    def input_weights(self) -> Array:
        """R of each input."""
        return self.weights.on_inputs(self.model.layout)

    def trivial_inputs(self) -> Array:
        """u = (0, 1) at all times."""
        return np.tile(self.model.layout.steady, (self.steps, 1))

    def simulate(self, inputs: ArrayLike) -> Trajectory:
        """Steps the reduced model through the horizon."""
        u = np.asarray(inputs, dtype=float)
        if u.shape != (shape := (self.steps, self.model.layout.count)):
            raise InputError(f"inputs: expected shape {shape}, one row a step, got {u.shape}.")
        return self.model.simulate(u, self.horizon, self._scheme)

    def differentiate(self, path: Trajectory) -> Sensitivity:
        return differentiate(self.model, self.weights, path)

    def cost(self, inputs: ArrayLike) -> float:
        """The reduced cost; infinite if the states overflow."""
        return self.weights.cost(self.simulate(inputs))

    def cost_and_gradient(self, inputs: ArrayLike) -> tuple[float, Array]:
        """The reduced cost and its exact derivative by each input value."""
        path = self.simulate(inputs)
        return self.weights.cost(path), self.differentiate(path).gradient

    @property
    def _scheme(self) -> ThetaScheme:
        return ThetaScheme(THETAS[self.scheme], self.substeps, self.breaks)

    def _refuse_unstable_step(self) -> None:
        """|1 + λ Δt| ≤ 1 needs Δt ≤ −2 Re λ / |λ|², at rest and in the steady circulation."""
        circulating = np.linalg.eigvals(self.model.generator(self.model.layout.steady))
        rates = np.concatenate([self.model.eigenvalues, circulating])
        rates = rates[rates.real < -1e-10 * np.abs(rates).max()]
        longest = np.min(-2 * rates.real / np.abs(rates) ** 2, initial=np.inf)
        if self.time_step > longest:
            raise InputError(
                f"control.steps: Euler's step {self.time_step:.4g} is unstable with these "
                f"{self.model.modes} modes, which need a step below {longest:.4g}. Set "
                f'control.scheme = "midpoint", or control.steps to at least '
                f"{math.ceil(self.horizon / longest / self.substeps)} (and several times that for "
                "accuracy)."
            )
