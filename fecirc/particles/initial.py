"""Draws particles from the initial density."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.envelope import Envelope
from fecirc.problem import DensityPart, Gaussian

type Proposal = Callable[[np.random.Generator, int], Array]

_TRIALS = 1000
# A Gaussian with less of its mass in Ω is drawn like a formula.
_LEAST_INSIDE = 0.1


class InitialDensity:
    """The parts of the initial density, each cut to Ω and then given its weight."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._admits, self._parts = dynamics.admits, dynamics.physics.initial
        self._dimension = dynamics.dimension
        if not self._parts:
            raise InputError("initial: missing. Particles need gaussians or a density to start.")
        self._proposals = [_proposal(part, dynamics) for part in self._parts]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Independent points (axes, count), in random order."""
        weights = np.array([part.weight for part in self._parts])
        owners = random.choice(len(weights), count, p=weights / weights.sum())
        points = np.empty((self._dimension, count))
        for number, (part, proposal) in enumerate(zip(self._parts, self._proposals, strict=True)):
            missing = np.flatnonzero(owners == number)
            for _ in range(_TRIALS):
                if not len(missing):
                    break
                drawn = proposal(random, len(missing) + 256)
                drawn = drawn[:, self._admits(drawn)][:, : len(missing)]
                points[:, missing[: drawn.shape[1]]] = drawn
                missing = missing[drawn.shape[1] :]
            if len(missing):
                raise InputError(
                    f"{part.key}: it is too narrow, or too close to the wall, to draw particles "
                    "from. Widen it, or move it into the domain."
                )
        return points


def _proposal(part: DensityPart, dynamics: Dynamics) -> Proposal:
    """Draws from the part before it is cut to the inside of the wall."""
    if isinstance(part.source, Gaussian):
        arena = dynamics.arena
        mean, factor = part.source.mean, np.linalg.cholesky(part.source.covariance)

        def normal(random: np.random.Generator, count: int) -> Array:
            offsets = np.einsum("ij,jn", factor, random.standard_normal((len(mean), count)))
            return arena.wrap(mean[:, None] + offsets)

        if arena.contains(normal(np.random.default_rng(0), _TRIALS)).mean() > _LEAST_INSIDE:
            return normal
    return Envelope(dynamics.mesh, partial(part.profile, dynamics.stationary), part.key).draw
