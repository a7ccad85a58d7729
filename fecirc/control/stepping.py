"""Steps the reduced model ċ = F(u) c in time, by the θ-scheme:

    s_n = (1 − θ) c_n + θ c_{n+1},    c_{n+1} = c_n + Δt F(u_n) s_n

The errors over a step are read at its stage s_n. With a quadratic term q(s_n) as well, each step
takes Newton's method, and F stands for the Jacobian at the stage.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dgetrf, dgetrs

from fecirc.arrays import Array
from fecirc.control.quadratic import Quadratic
from fecirc.problem import Response

THETAS = {"euler": 0.0, "midpoint": 0.5}
# Matrices are formed for this many numbers' worth of steps at a time, to bound the memory.
_BLOCK_ENTRIES = 1_000_000
# Breaks are rounded, so that one which is meant to lie on a node does.
_BREAK_DIGITS = 10
# A stage is found to this share of its size, within so many iterations.
_STAGE_ERROR, _STAGE_ITERATIONS = 1e-13, 40


@dataclass(frozen=True, eq=False)
class ThetaScheme:
    """Each step of the inputs is cut at the `breaks`, and each piece into `substeps` time steps.

    `breaks` are times, in steps of the inputs. The paper takes one time step for each of those.
    """

    theta: float = THETAS["midpoint"]
    substeps: int = 1
    breaks: ArrayLike = ()

    def grid(self, steps: int) -> tuple[Array, Array]:
        """For each time step, the step of the inputs that it lies in, and its share of that."""
        nodes = np.union1d(np.arange(steps + 1), np.asarray(self.breaks).round(_BREAK_DIGITS))
        owners, shares = nodes[:-1].astype(int), np.diff(nodes) / self.substeps
        return owners.repeat(self.substeps), shares.repeat(self.substeps)


@dataclass(frozen=True, eq=False)
class Propagator:
    """The matrices of every time step under given inputs."""

    generator: Callable[[Array], Array]  # F(u)
    owners: Array  # the row of the inputs that acts in each time step
    acting: Array  # u_n: that row
    theta: float
    lengths: Array  # Δt_n
    modes: int
    resolvents: Array | None  # G_n = (I − θ Δt F_n)⁻¹, so s_n = G_n c_n; None if θ = 0
    quadratic: Quadratic | None = None
    stages: Array | None = None  # at which that is linearised

    @cached_property
    def firsts(self) -> Array:
        """The first time step of each row of the inputs."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def moves(self, block: slice) -> Array:
        """Δt_n F_n for the steps in `block`."""
        matrices = self.generator(self.acting[block])
        if self.quadratic and self.stages is not None:
            matrices += self.quadratic.slope(self.stages[block])
        return self.lengths[block, None, None] * matrices

    def blocks(self) -> Iterator[slice]:
        """The steps in consecutive blocks, each small enough to hold a matrix for every step."""
        size, steps = max(_BLOCK_ENTRIES // self.modes**2, 1), len(self.acting)
        return (slice(n, min(n + size, steps)) for n in range(0, steps, size))

    def transitions(self, block: slice) -> Array:
        """T_n with c_{n+1} = T_n c_n, for the steps in `block`."""
        identity = np.eye(self.modes)
        if self.resolvents is None:
            return identity + self.moves(block)
        return (self.resolvents[block] - (1 - self.theta) * identity) / self.theta

    def forward(self, start: Array) -> Array:
        """c_n at every time node, from c_0."""
        states = np.empty((len(self.acting) + 1, self.modes))
        states[0] = state = start
        for block in self.blocks():
            for transition, following in zip(
                self.transitions(block), states[1:][block], strict=True
            ):
                state = transition.dot(state, out=following)
        return states

    def backward(self, sources: Array, end: Array) -> Array:
        """The adjoint p_n = T_nᵀ p_{n+1} + Δt G_nᵀ source_n at every time node, from p_N."""
        if self.resolvents is not None:
            sources = (sources[:, None] @ self.resolvents)[:, 0]
        costates, later = np.concatenate([self.lengths[:, None] * sources, [end]]), end
        for block in reversed(list(self.blocks())):
            transitions = self.transitions(block)
            for transition, costate in zip(transitions[::-1], costates[block][::-1], strict=True):
                costate += later.dot(transition)
                later = costate
        return costates


def propagate(
    generator: Callable[[Array], Array],
    inputs: Array,
    horizon: float,
    scheme: ThetaScheme,
    start: Array,
    quadratic: Quadratic | None = None,
) -> tuple[Propagator, Array]:
    """The matrices of every step, and c_n at every time node."""
    (owners, shares), modes, theta = scheme.grid(len(inputs)), len(start), scheme.theta
    acting, lengths = inputs[owners], shares * horizon / len(inputs)
    resolvents = np.empty((len(owners), modes, modes)) if theta else None
    states = stages = None
    if quadratic:
        states = np.tile(start, (len(owners) + 1, 1))
        for n, (u, length) in enumerate(zip(acting, lengths, strict=True)):
            states[n + 1] = _quadratic_step(generator(u), quadratic, states[n], length, theta)
        stages = (1 - theta) * states[:-1] + theta * states[1:]
    made = Propagator(
        generator, owners, acting, theta, lengths, modes, resolvents, quadratic, stages
    )
    if resolvents is not None:
        for block in made.blocks():
            moves = np.nan_to_num(made.moves(block), posinf=0, neginf=0)
            resolvents[block] = np.linalg.inv(np.eye(modes) - theta * moves)
    return made, made.forward(start) if states is None else states


def _quadratic_step(
    matrix: Array, quadratic: Quadratic, state: Array, length: float, theta: float
) -> Array:
    """c_{n+1}, or NaN if there is none. The Jacobian is renewed only if progress is slow."""
    stage, step, last = state, theta * length, 0.0
    for iteration in range(_STAGE_ITERATIONS):
        rate = matrix @ stage + quadratic(stage)
        size = np.abs(residual := state + step * rate - stage).max()
        if (
            not _STAGE_ERROR * np.abs(state).max() * (1 + step * np.abs(matrix.diagonal()).max())
            < size
            < np.inf
        ):
            return state + length * rate
        if not iteration or size > last / 5:
            factors = dgetrf(np.eye(len(state)) - step * (matrix + quadratic.slope(stage)))[:2]
        stage, last = stage + dgetrs(*factors, residual)[0], size
    return np.full_like(state, np.nan)


@dataclass(frozen=True, eq=False)
class Trajectory(Response):
    """The reduced model's response, with all that its derivatives need."""

    propagator: Propagator
    states: Array  # c_n at the N + 1 time nodes
    stages: Array  # s_n
    rotation_errors: Array  # A(u_n) s_n − d
