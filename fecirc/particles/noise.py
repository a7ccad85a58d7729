"""Normal numbers from a generator's raw bits, several times as fast as numpy's own."""

import numpy as np

from fecirc.arrays import Array
from fecirc.particles.kernels import Kernels, kernels


def normals(random: np.random.Generator, dimension: int, count: int, deviation: float) -> Array:
    """(dimension, count), of mean 0."""
    compiled, pairs = kernels(dimension), (dimension * count + 1) // 2
    bits, found = _raw(compiled, random.bit_generator, pairs), np.empty(2 * pairs)
    compiled.box_muller(pairs, bits.view(np.uint32), deviation, found)
    return found[: dimension * count].reshape(dimension, count)


def _raw(compiled: Kernels, source: np.random.BitGenerator, count: int) -> Array:
    """`source.random_raw(count)`."""
    if not isinstance(source, np.random.SFC64):
        return source.random_raw(count)
    state, words = source.state, np.empty(count, np.uint64)
    compiled.sfc64(state["state"]["state"], count, words)
    source.state = state
    return words
