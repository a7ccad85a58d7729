"""The discrete control problem: the time steps, the cost and its exact gradient.

s_n = (1 − θ) c_n + θ c_{n+1},    c_{n+1} = c_n + Δt F(u_n) s_n
stage = ½ Q1 |s − cs|² + ½ Q2 |A(u) s − d|² + ½ Σ R u²
cost  = Δt Σ stage(s_n, u_n) + ½ Qf |c_N − cs|² + ½ Rf (u2_{N−1} − 1)²

The last term is the paper's stand-in for the final rotation error. An unprojected model has that
error itself, ½ Rf |A(u_{N−1}) c_N − d|², as the full cost does.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.control.model import ReducedModel
from fecirc.errors import InputError

_THETA = {"euler": 0.0, "midpoint": 0.5}
# Matrices are formed for this many numbers' worth of steps at a time, to bound the memory.
_BLOCK_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Weights:
    """The weights of the cost. R1 is one number, or one for each shape α."""

    Q1: float
    Q2: float
    R1: float | Sequence[float]
    R2: float
    Qf: float
    Rf: float

    def __post_init__(self) -> None:
        values = np.hstack(astuple(self))
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"cost: every weight must be finite and at least 0, got {self}.")

    def on_inputs(self, count: int) -> Array:
        """R for each of `count` inputs."""
        if np.size(self.R1) not in (1, count - 1):
            raise InputError(f"cost.R1: give one weight, or one for each of {count - 1} shapes.")
        return np.append(np.broadcast_to(self.R1, count - 1), self.R2).astype(float)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The reduced system under given inputs."""

    inputs: Array
    acting: Array  # u_n: the inputs, repeated for each substep
    states: Array  # c_n at the N + 1 time nodes
    stages: Array  # s_n
    resolvents: Array | None  # G_n = (I − θ Δt F_n)⁻¹, so s_n = G_n c_n; None if θ = 0
    rotation_errors: Array  # A(u_n) s_n − d
    cost: float


@dataclass(frozen=True, eq=False)
class FinalCost:
    """Its Hessian is the sum of the last two."""

    value: float
    gradient: Array
    gauss_newton: Array
    remainder: Array


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The gradient along a trajectory, and the parts of it that second derivatives reuse."""

    gradient: Array
    multipliers: Array  # q_n, which weighs the dynamics in the Lagrangian as Δt q_nᵀ F(u_n) s_n
    pushes: Array  # B_i s_n, with shape (steps, inputs, modes)
    turns: Array  # ∂(A(u) s_n)/∂u_i, with shape (steps, inputs, rows)
    pulls: Array  # (∂A/∂u_i)ᵀ (A(u) s_n − d), with shape (steps, inputs, modes)
    final: FinalCost


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Minimise the reduced cost over inputs of shape (steps, inputs), constant on each step.

    `u1_bounds` is one pair (low, high), or one for each shape α. The scheme takes `substeps`
    time steps under each value of the inputs; the paper takes one.
    """

    model: ReducedModel
    weights: Weights
    horizon: float
    steps: int
    scheme: str = "midpoint"
    u1_bounds: ArrayLike | None = None
    u2_bounds: ArrayLike | None = None
    substeps: int = 1

    def __post_init__(self) -> None:
        if self.scheme not in _THETA:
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
    def theta(self) -> float:
        return _THETA[self.scheme]

    @property
    def time_steps(self) -> int:
        return self.steps * self.substeps

    @property
    def time_step(self) -> float:
        return self.horizon / self.time_steps

    @property
    def times(self) -> Array:
        """The steps + 1 times at which the inputs may change."""
        return np.arange(self.steps + 1) * self.horizon / self.steps

    @cached_property
    def bounds(self) -> Array:
        """The lowest (row 0) and highest (row 1) value of each input."""
        pairs = np.tile([-np.inf, np.inf], (self.model.input_count, 1))
        try:
            if self.u1_bounds is not None:
                pairs[:-1] = self.u1_bounds
            if self.u2_bounds is not None:
                pairs[-1] = self.u2_bounds
        except ValueError:
            raise InputError("control: give bounds as one pair (low, high) an input.") from None
        return pairs.T

    @cached_property
    def input_weights(self) -> Array:
        return self.weights.on_inputs(self.model.input_count)

    def trivial_inputs(self) -> Array:
        """u = (0, 1) at all times."""
        inputs = np.zeros((self.steps, self.model.input_count))
        inputs[:, -1] = 1
        return inputs

    def cost(self, inputs: ArrayLike) -> float:
        """The reduced cost; infinite if the states overflow."""
        return self.simulate(inputs).cost

    def cost_and_gradient(self, inputs: ArrayLike) -> tuple[float, Array]:
        """The reduced cost and its exact derivative by each input value."""
        trajectory = self.simulate(inputs)
        return trajectory.cost, self.differentiate(trajectory).gradient

    def time_blocks(self) -> Iterator[slice]:
        """The steps in consecutive blocks, each small enough to hold a matrix for every step."""
        size = max(_BLOCK_ENTRIES // self.model.modes**2, 1)
        return (slice(n, min(n + size, self.time_steps)) for n in range(0, self.time_steps, size))

    @np.errstate(over="ignore", invalid="ignore")
    def simulate(self, inputs: ArrayLike) -> Trajectory:
        """Steps the reduced system through the horizon."""
        checked = self._checked(inputs)
        u = checked.repeat(self.substeps, axis=0)
        resolvents = self._resolvents(u)
        states = np.empty((self.time_steps + 1, self.model.modes))
        states[0] = state = self.model.c0
        for block in self.time_blocks():
            transitions = self.transitions(u, resolvents, block)
            for transition, following in zip(transitions, states[1:][block], strict=True):
                state = transition.dot(state, out=following)
        stages = (1 - self.theta) * states[:-1] + self.theta * states[1:]
        terms = _apply_each(self.model.rotations, stages)
        errors = terms[:, 0] + np.einsum("ni,nir->nr", u, terms[:, 1:]) - self.model.d
        w = self.weights
        running = (
            w.Q1 * np.sum(deviation(stages) ** 2)
            + w.Q2 * np.sum(errors**2)
            + np.sum(self.input_weights * u**2)
        )
        cost = float(self.time_step * running / 2 + self.final_cost(states[-1], u[-1]).value)
        return Trajectory(
            checked, u, states, stages, resolvents, errors, cost if cost < np.inf else np.inf
        )

    def final_cost(self, state: Array, inputs: Array) -> FinalCost:
        """The terms at tf, with derivatives in the variables (c_N, u_{N−1})."""
        model, w, modes = self.model, self.weights, self.model.modes
        bend = np.zeros((modes + len(inputs),) * 2)
        if model.unprojected:
            rotation = np.tensordot(np.append(1.0, inputs), model.rotations, axes=1)
            error = rotation @ state - model.d
            slope = np.hstack([rotation, (model.rotations[1:] @ state).T])
            bend[modes:, :modes] = w.Rf * error @ model.rotations[1:]
        else:
            error, slope = inputs[-1:] - 1, np.eye(1, len(bend), len(bend) - 1)
        offset = np.append(deviation(state), np.zeros_like(inputs))
        on_state = np.diag(w.Qf * (np.arange(len(bend)) < modes))
        return FinalCost(
            value=(w.Qf * offset @ offset + w.Rf * error @ error) / 2,
            gradient=w.Qf * offset + w.Rf * error @ slope,
            gauss_newton=on_state + w.Rf * slope.T @ slope,
            remainder=bend + bend.T,
        )

    def transitions(self, inputs: Array, resolvents: Array | None, block: slice) -> Array:
        """T_n with c_{n+1} = T_n c_n, for the steps in `block`."""
        identity = np.eye(self.model.modes)
        if resolvents is None:
            return identity + self.time_step * self.model.generator(inputs[block])
        return (resolvents[block] - (1 - self.theta) * identity) / self.theta

    def differentiate(self, path: Trajectory) -> Sensitivity:
        """The adjoint sweep p_n = T_nᵀ p_{n+1} + Δt G_nᵀ ∂stage/∂s, from p_N = ∂cost/∂c_N."""
        w, u, dt = self.weights, path.acting, self.time_step
        pulls = _apply_each(self.model.rotations.transpose(0, 2, 1), path.rotation_errors)
        sources = w.Q1 * deviation(path.stages)
        sources += w.Q2 * (pulls[:, 0] + np.einsum("ni,nim->nm", u, pulls[:, 1:]))
        if path.resolvents is not None:
            sources = (sources[:, None] @ path.resolvents)[:, 0]
        final = self.final_cost(path.states[-1], u[-1])
        costates = np.concatenate([dt * sources, [final.gradient[: self.model.modes]]])
        later = costates[-1]
        for block in reversed(list(self.time_blocks())):
            transitions = self.transitions(u, path.resolvents, block)
            for transition, costate in zip(transitions[::-1], costates[block][::-1], strict=True):
                costate += later.dot(transition)
                later = costate
        multipliers = self.theta * costates[:-1] + (1 - self.theta) * costates[1:]
        pushes = _apply_each(self.model.couplings, path.stages)
        turns = _apply_each(self.model.rotations[1:], path.stages)
        gradient = dt * (
            self.input_weights * u
            + w.Q2 * np.einsum("nir,nr->ni", turns, path.rotation_errors)
            + np.einsum("nim,nm->ni", pushes, multipliers)
        )
        gradient[-1] += final.gradient[self.model.modes :]
        gradient = gradient.reshape(self.steps, self.substeps, -1).sum(axis=1)
        return Sensitivity(gradient, multipliers, pushes, turns, pulls[:, 1:], final)

    def _resolvents(self, inputs: Array) -> Array | None:
        if self.theta == 0:
            return None
        identity = np.eye(self.model.modes)
        resolvents = np.empty((self.time_steps, *identity.shape))
        for block in self.time_blocks():
            implicit = self.theta * self.time_step * self.model.generator(inputs[block])
            resolvents[block] = np.linalg.inv(identity - implicit)
        return resolvents

    def _checked(self, inputs: ArrayLike) -> Array:
        u = np.asarray(inputs, dtype=float)
        if u.shape != (shape := (self.steps, self.model.input_count)):
            raise InputError(f"inputs: expected shape {shape}, one row a step, got {u.shape}.")
        return u

    def _refuse_unstable_step(self) -> None:
        """|1 + λ Δt| ≤ 1 needs Δt ≤ −2 Re λ / |λ|², at rest and in the steady circulation."""
        circulating = np.linalg.eigvals(self.model.generator(self.trivial_inputs()[0]))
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


def deviation(states: Array) -> Array:
    """c − cs, with cs = (1, 0, …)."""
    difference = states.copy()
    difference[..., 0] -= 1
    return difference


def _apply_each(matrices: Array, vectors: Array) -> Array:
    """matrices[i] @ vectors[n] at index [n, i], as one product."""
    count, rows, columns = matrices.shape
    return (vectors @ matrices.reshape(-1, columns).T).reshape(len(vectors), count, rows)
