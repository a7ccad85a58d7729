"""The slowest eigenvalues, at rest and under constant inputs: (−K + Σ u C) h = λ M h."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.fem.actuation import Actuation
from fecirc.fem.dense_parts import Dense
from fecirc.fem.eigensolver import TIGHT
from fecirc.fem.linear_algebra import project, well_conditioned
from fecirc.fem.lowest_pairs import SPARE, cluster_end
from fecirc.fem.modes import Modes, require_unknowns, reversible_modes
from fecirc.fem.operator import Operator
from fecirc.fem.turning import Preview, TurningModes, turning_modes


@dataclass(frozen=True, eq=False)
class ForcedModes(Modes):
    """The eigenvalues may be complex or positive, and the vectors only span the modes."""

    splits: Array  # as in `TurningModes`
    preview: Preview


def slowest_modes(
    operator: Operator, count: int, *, residual: float = TIGHT, like: Modes | None = None
) -> Modes:
    """The `count` slowest modes at rest, and any more that decay as fast as the last one.

    `residual` is SLEPc's tolerance. Modes `like` these, in another space, tell where to search.
    """
    if operator.is_symmetric:
        return reversible_modes(operator, count, residual=residual, like=like)
    require_unknowns(operator, count)
    generator, spare, end = -operator.stiffness, SPARE, None
    preview = like.preview if isinstance(like, ForcedModes) else None
    while end is None:
        wanted = min(count + spare, operator.unknowns)
        preview = preview or Preview.of(operator, generator, wanted)
        found = turning_modes(operator, generator, wanted, preview, residual)
        rounding, spare = np.full(wanted, preview.rounding), 3 * spare
        end = cluster_end(-found.eigenvalues.real, rounding, count)
        end = end or (wanted if wanted == operator.unknowns else None)
    generator.destroy()
    assert preview
    values, splits = found.eigenvalues[:end], found.splits[:end]
    basis = _real_basis(operator, values + splits, found.vectors[:, :end])
    if operator.stationary.process.is_reversible:  # the free energy falls, so nothing turns
        values = values.real
    return ForcedModes(operator, values, basis, rounding[:end], splits, preview)


def driven_spectrum(
    actuation: Actuation,
    inputs: Sequence[float] | Array,
    count: int,
    preview: Preview | None = None,
    *,
    residual: float = TIGHT,
    feedback: Dense | None = None,
) -> TurningModes:
    """The `count` slowest eigenvalues under constant inputs."""
    with ExitStack() as afterwards:
        afterwards.callback((generator := actuation.generator(inputs)).destroy)
        return turning_modes(actuation.operator, generator, count, preview, residual, feedback)


def _real_basis(operator: Operator, values: Array, vectors: Array) -> Array:
    """The constant, then each mode's real or imaginary part, less what the earlier ones span."""
    basis = np.where(values.imag < 0, vectors.imag, vectors.real)
    basis[:, 0] = 1
    scales = operator.scales[:, None]
    basis = scales * well_conditioned(operator.comm, basis / scales)
    basis = basis @ np.linalg.inv(np.linalg.cholesky(project(operator.mass, basis))).T
    basis[:, 0] = 1
    return basis
