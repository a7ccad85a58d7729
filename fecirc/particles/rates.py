"""The rates that a time step must resolve, as a swarm's trial step shows them."""

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.particles.dynamics import Dynamics, Step
from fecirc.problem import cross

_TINY = np.finfo(float).tiny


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
    moves, changes = arena.rounded(step.ends - points).T, arena.rounded(drifts[1] - drifts[0]).T
    strides = dot(moves, moves) + _TINY
    change = np.sqrt(dot(changes, changes).sum() / strides.sum())

    places, squares = arena.rounded(points), np.sum(arena.rounded(drifts[0]) ** 2, axis=0)
    local, unevenness = _local_mobility(dynamics, points, step.points)
    reach = np.sqrt(2 * diffusion * local * substep) + substep * np.sqrt(squares)
    is_near = arena.wall.clearance(places) < reach
    layer = (squares / local)[is_near].sum() / (2 * diffusion * len(squares))
    shared = max(layer, unevenness / substep, _seam_rate(dynamics, drifts[0]))
    if scheme == "heun":
        return float(max(change / 2, shared))
    swirl = np.sum(cross(moves, changes) ** 2 / strides) / strides.sum()
    spiral = min(squares.mean(), swirl * places.var(axis=1).sum()) / (4 * diffusion)
    return float(max(change, spiral, shared))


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
    periods = dynamics.arena.periods
    numbers = 2 * np.pi / np.where(periods, periods, np.inf)
    spreading = dynamics.diffusion * np.diag(dynamics.diffusivity.typical) * numbers**2
    return float(np.max([spreading, np.abs(drift).mean(axis=1) * numbers]) / 2)
