"""The rates that a time step must resolve, as a swarm's trial step shows them."""

import math
from dataclasses import replace

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.particles.coupling import Coupling
from fecirc.particles.dynamics import Dynamics, Step
from fecirc.problem import cross

_TINY = np.finfo(float).tiny
# The collective rate takes so many power iterations, with shifts of this share of a stride.
_ITERATIONS, _SHIFT = 5, 0.1


def fastest_rate(
    dynamics: Dynamics,
    points: Array,
    step: Step,
    drifts: tuple[Array, Array],
    substep: float,
    scheme: str,
) -> float:
    """Given the drifts before and after the step. All lengths are in the arena's round coordinates.

    The drift changes along a path at the rate |Δb|/|ΔX|. Against a wall it builds a layer at the
    rate b²/2Dμ. And Euler's scheme spirals out of an eddy, which only diffusion undoes.
    """
    arena, diffusion = dynamics.arena, dynamics.diffusion
    moves, changes = arena.rounded(step.ends - points), arena.rounded(drifts[1] - drifts[0])
    strides = _squares(moves) + _TINY
    travelled, count = strides.sum(), len(strides)
    change = math.sqrt(np.vdot(changes, changes) / travelled)

    places, squares = arena.rounded(points), _squares(arena.rounded(drifts[0]))
    local, unevenness = _local_mobility(dynamics, points, step.points)
    reach = np.sqrt(2 * diffusion * local * substep) + substep * np.sqrt(squares)
    layer = (squares / local) @ (arena.wall.clearance(places) < reach) / (2 * diffusion * count)
    shared = max(float(layer), unevenness / substep, _seam_rate(dynamics, drifts[0]))
    if scheme == "heun":
        return float(max(change / 2, shared))
    swirl = (cross(moves.T, changes.T) ** 2 / strides).sum() / travelled
    offsets = places - places.sum(axis=1, keepdims=True) / count
    spiral = min(squares.sum(), swirl * np.vdot(offsets, offsets)) / (4 * diffusion * count)
    return float(max(change, spiral, shared))


def collective_rate(
    coupling: Coupling, points: Array, inputs: Array, substep: float, scheme: str
) -> float:
    """The fastest at which the drift answers a shift of the whole swarm, through W or a law.

    No single path shows it: the noise of the particles cancels in what they feel together.
    """
    if not coupling.is_collective:
        return 0.0
    if law := coupling.law:  # it may leave its bounds within the step
        free = np.where(law.bounds[0] < law.bounds[1], [[-np.inf], [np.inf]], law.bounds)
        coupling = replace(coupling, law=replace(law, bounds=free))
    dynamics, rate = coupling.dynamics, 0.0
    size = _SHIFT * np.sqrt(2 * dynamics.diffusion * substep * points.size)
    noise = np.random.default_rng(0).normal(size=points.shape)
    shifts = dynamics.diffusivity.typical_root @ noise
    (before,) = coupling.drifts([points], inputs)
    for _ in range(_ITERATIONS):
        shifts *= size / (np.linalg.norm(dynamics.arena.rounded(shifts)) or 1)
        shifted = dynamics.arena.wrap(points + shifts)
        shifts = dynamics.drift(points, *coupling.drive([shifted], inputs)) - before
        rate = max(rate, float(np.linalg.norm(dynamics.arena.rounded(shifts)) / size))
    return rate / 2 if scheme == "heun" else rate


def _squares(vectors: Array) -> Array:
    return dot(vectors.T, vectors.T)


def _local_mobility(dynamics: Dynamics, points: Array, after: Array) -> tuple[Array | float, float]:
    """μ over the typical μ at the points, and the mean square of its relative change in a step."""
    diffusivity = dynamics.diffusivity
    if not diffusivity.varies:
        return 1.0, 0.0
    before, later = (diffusivity.mobility(at.T) for at in (points, after))
    local = np.einsum("ij,nji->n", np.linalg.inv(diffusivity.typical), before) / len(points)
    changes = np.linalg.solve((before + later) / 2, later - before)
    return local + _TINY, float(np.einsum("nij,nji", changes, changes)) / len(local)


def _seam_rate(dynamics: Dynamics, drift: Array) -> float:
    """A step must be short against a period. A longer one would miss the drift's changes."""
    if not dynamics.arena.is_periodic:
        return 0.0
    periods = dynamics.arena.periods
    numbers = 2 * np.pi / np.where(periods, periods, np.inf)
    spreading = dynamics.diffusion * np.diag(dynamics.diffusivity.typical) * numbers**2
    return float(np.max([spreading, np.abs(drift).mean(axis=1) * numbers]) / 2)
