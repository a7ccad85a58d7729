"""Steps the reduced model ċ = F(u) c in time, by the θ-scheme:

    s_n = (1 − θ) c_n + θ c_{n+1},    c_{n+1} = c_n + Δt F(u_n) s_n

The errors over a step are read at its stage s_n.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.problem import Response

THETAS = {"euler": 0.0, "midpoint": 0.5}
# Matrices are formed for this many numbers' worth of steps at a time, to bound the memory.
_BLOCK_ENTRIES = 1_000_000
# Breaks are rounded, so that one which is meant to lie on a node does.
_BREAK_DIGITS = 10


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

    @classmethod
    def of(
        cls, generator: Callable[[Array], Array], inputs: Array, horizon: float, scheme: ThetaScheme
    ) -> Self:
        (owners, shares), modes = scheme.grid(len(inputs)), len(generator(inputs[0]))
        resolvents = np.empty((len(owners), modes, modes)) if scheme.theta else None
        lengths = shares * horizon / len(inputs)
        made = cls(generator, owners, inputs[owners], scheme.theta, lengths, modes, resolvents)
        if resolvents is not None:
            for block in made.blocks():
                resolvents[block] = np.linalg.inv(np.eye(modes) - made.theta * made.moves(block))
        return made

    @cached_property
    def firsts(self) -> Array:
        """The first time step of each row of the inputs."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def moves(self, block: slice) -> Array:
        """Δt_n F_n for the steps in `block`."""
        return self.lengths[block, None, None] * self.generator(self.acting[block])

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


@dataclass(frozen=True, eq=False)
class Trajectory(Response):
    """The reduced model's response, with all that its derivatives need."""

    propagator: Propagator
    states: Array  # c_n at the N + 1 time nodes
    stages: Array  # s_n
    rotation_errors: Array  # A(u_n) s_n − d
