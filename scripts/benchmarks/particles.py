"""10⁵ particles under the ellipse case's optimal inputs, by Euler–Maruyama."""

from collections.abc import Callable, Iterator

import numpy as np

import fecirc
from benchmarks.timing import race, ratio
from fecirc.arrays import Array
from fecirc.case.tables import Particles
from fecirc.particles import Dynamics, simulate

COUNT = 100_000


def against_plain_loop(rounds: int) -> Iterator[str]:
    result = fecirc.run(fecirc.load_case("ellipse"), checks=False)
    times = race(
        {"loop": lambda: _plain_loop(result.inputs, 2.0), "fecirc": runner(result, COUNT, 1)},
        rounds,
    )
    yield f"a numpy loop in a box / fecirc in the ellipse: {ratio(times['loop'], times['fecirc'])}"


def runner(result: fecirc.Result, count: int, refinement: int) -> Callable[[], object]:
    """The whole particle stage, with its set-up, its density fit and its flux."""
    whole, problem = result.solution.domain.whole, result.solution.problem
    assert whole is not None
    inputs, horizon = result.inputs.repeat(refinement, axis=0), result.times[-1]
    return lambda: simulate(Dynamics(whole, problem), Particles(count=count), inputs, horizon)


def _plain_loop(inputs: Array, horizon: float) -> Array:
    """The same drift, derived by hand, in the box around the ellipse. It only moves the points."""
    random, diffusion, dt = np.random.default_rng(0), 0.7, horizon / len(inputs)
    half_widths = np.array([2, 1.25])
    points = random.normal([0.7, 0.3], np.sqrt([0.15, 0.1]), (COUNT, 2))
    for u1, u2 in inputs:
        x, y = points.T
        vx, vy = x * x * x + 0.4 * y + 0.3, 2 * y + 0.4 * x
        psi = 0.8 * (1 - x * x / 4 - y * y / 1.5625)
        gx, gy = -0.4 * x - psi * vx / diffusion, -1.024 * y - psi * vy / diffusion
        drift = np.column_stack([-vx - u1 * (1 - x * x / 4) - u2 * gy, -vy + u2 * gx])
        points = points + dt * drift + np.sqrt(2 * diffusion * dt) * random.normal(size=(COUNT, 2))
        points = np.where(points > half_widths, 2 * half_widths - points, points)
        points = np.where(points < -half_widths, -2 * half_widths - points, points)
    return points
