"""The slowest eigenvalues, at rest and under constant inputs: (−K + Σ u C) h = λ M h."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.actuation import Actuation
from fecirc.fem.eigensolver import TIGHT
from fecirc.fem.linear_algebra import project
from fecirc.fem.modes import SPARE, Modes, cluster_end, require_unknowns, reversible_modes
from fecirc.fem.operator import Operator
from fecirc.fem.turning import Preview, TurningModes, turning_modes


def slowest_modes(operator: Operator, count: int, *, residual: float = TIGHT) -> Modes:
    """The `count` slowest modes at rest, and any more that decay as fast as the last one.

    `residual` is SLEPc's tolerance.
    """
    if operator.is_symmetric:
        return reversible_modes(operator, count, residual=residual)
    require_unknowns(operator, count)
    generator, spare, end = -operator.stiffness, SPARE, None
    while end is None:
        wanted = min(count + spare, operator.unknowns)
        preview = Preview.of(operator, generator, wanted)
        found = turning_modes(operator, generator, wanted, preview, residual)
        rounding, spare = np.full(wanted, preview.rounding), 3 * spare
        end = cluster_end(-found.eigenvalues.real, rounding, count)
        end = end or (wanted if wanted == operator.unknowns else None)
    generator.destroy()
    values, vectors = found.eigenvalues[:end], found.vectors[:, :end]
    return Modes(operator, values, _real_basis(operator, values, vectors), rounding[:end])


def driven_spectrum(
    actuation: Actuation,
    inputs: Sequence[float] | Array,
    count: int,
    preview: Preview | None = None,
    *,
    residual: float = TIGHT,
) -> TurningModes:
    """The `count` slowest eigenvalues under constant inputs."""
    with ExitStack() as afterwards:
        afterwards.callback((generator := actuation.generator(inputs)).destroy)
        return turning_modes(actuation.operator, generator, count, preview, residual)


def _real_basis(operator: Operator, values: Array, vectors: Array) -> Array:
    """The constant, then each mode's real or imaginary part, less what the earlier ones span."""
    basis = np.where(values.imag < 0, vectors.imag, vectors.real)
    basis[:, 0] = 1
    for _ in range(2):  # modes may be nearly parallel, and one pass leaves their rounding
        basis = basis @ _orthonormalising(project(operator.mass, basis))
    basis[:, 0] = 1
    return basis


def _orthonormalising(gram: Array) -> Array:
    """The triangular matrix by which Gram and Schmidt would mix the columns."""
    lifted = gram + len(gram) * np.finfo(float).eps * np.diag(np.diag(gram))
    return np.linalg.inv(np.linalg.cholesky(lifted)).T
