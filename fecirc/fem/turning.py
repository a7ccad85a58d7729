"""The slowest eigenpairs of A h = λ M h, where a force or an input makes the modes turn.

Slowest means by real part, but shift and invert finds eigenvalues by their distance from the
shift, and would pass over a slow mode that turns fast. So we estimate how fast a slow mode can
turn, and search a disk that covers all of that range.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import scipy.linalg
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.dense_parts import Dense, dense_part, fastest_growth
from fecirc.fem.dense_spectra import pairs_beside_zero, slowest_pairs
from fecirc.fem.eigensolver import INNER_PREFIX, Pencil, shift_invert
from fecirc.fem.linear_algebra import (
    failing_loudly,
    multiply,
    project,
    well_conditioned,
    whole_basis,
)
from fecirc.fem.modes import DENSE_SIZE, Modes, require_unknowns, reversible_modes
from fecirc.fem.operator import Operator
from fecirc.fem.solving import by_either
from fecirc.geometry.memory import Task
from fecirc.parallel import on_root, total

_PREVIEW_MODES = 30
_ROUNDS = 8
# The shift lies so many times as far to the right as the fastest mode seems to grow.
_BEYOND_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class TurningModes:
    """Complex eigenvalues, slowest first, and this rank's unknowns of each mode (hᴴ M h = 1).

    Of a complex pair, the one with Im λ > 0 comes first. For `splits`, see `slowest_pairs`.
    """

    eigenvalues: Array
    vectors: Array
    splits: Array


@dataclass(frozen=True, eq=False)
class Preview:
    """A, projected on the slowest modes of diffusion alone, in the case's units."""

    rates_at_rest: Array
    generator: Array
    rounding: float  # what floating point alone does to an eigenvalue
    growth: float = 0.0  # about the largest real part
    turn_per_rate: float = 0.0  # optimal feedback may turn a mode about as fast as it damps it

    @classmethod
    def of(
        cls, operator: Operator, generator: PETSc.Mat, count: int, modes: Modes | None = None
    ) -> Self:
        """Through `modes`, if they are symmetric and there are enough of them."""
        if modes is None or len(modes) < 3 * count or not operator.is_symmetric:
            diffusion = operator if operator.is_symmetric else operator.symmetric_part()
            modes = reversible_modes(
                diffusion, min(max(_PREVIEW_MODES, 3 * count), operator.unknowns)
            )
            if diffusion is not operator:
                diffusion.stiffness.destroy()
        projected, growth = project(generator, modes.vectors), 0.0
        if dense := dense_part(operator, generator, None):
            projected += total(operator.comm, modes.vectors.T @ dense(modes.vectors))
            growth = np.linalg.eigvals(projected).real.max()
            growth = max(growth, fastest_growth(operator, generator, dense))
        return cls(-modes.eigenvalues, projected, modes.rounding[:count].max(), growth)

    def rate(self, count: int) -> float:
        """About the decay rate of eigenvalue number `count`."""
        return float(np.sort(-np.linalg.eigvals(self.generator).real)[:count][-1])

    def frequency(self, rate: float) -> float:
        """How fast a mode that decays at `rate` can turn.

        Circulation leaves the decay rate equal to the mean of the rates at rest in the mode, so
        the mode consists mostly of those up to twice as fast. The skew part bounds its frequency.
        """
        slow = max(int(np.searchsorted(self.rates_at_rest, 2 * rate)), 3)
        block = self.generator[:slow, :slow]
        unseen = max(2 * rate / self.rates_at_rest[-1], 1)
        return float(np.linalg.norm(block - block.T, 2) / 2 * unseen) + self.turn_per_rate * rate


def turning_modes(
    operator: Operator,
    generator: PETSc.Mat,
    count: int,
    preview: Preview | None,
    residual: float,
    feedback: Dense | None = None,
) -> TurningModes:
    """The `count` slowest of the `generator` A, with the operator's interaction and any `feedback`.

    The 0 of the conserved mass comes first, even if other modes grow.
    """
    require_unknowns(operator, count)
    unit = operator.typical_rate
    scaled, mass = operator.scaled(generator, 1 / unit), operator.scaled(operator.mass)
    scales, dense = operator.scales[:, None], dense_part(operator, generator, feedback)
    pencil = Pencil(
        scaled, mass, operator.scaled_space, dense and (lambda z: scales / unit * dense(scales * z))
    )
    with failing_loudly("computing a spectrum that is not symmetric"):
        if operator.unknowns <= max(2 * DENSE_SIZE, 8 * count):
            basis = whole_basis(mass)
        else:
            preview = preview or Preview.of(operator, generator, count)
            preview = replace(preview, turn_per_rate=1.0) if feedback else preview
            search = partial(_covering_subspace, pencil, count, preview, unit, residual)
            iterate, factorise = partial(search, iterative=True), partial(search, iterative=False)
            basis = by_either(pencil.space, Task.MANY_SOLVES, INNER_PREFIX, iterate, factorise)
        if dense:
            masses = total(operator.comm, multiply(mass, 1 / scales).T @ basis)
            basis = np.hstack([1 / scales, basis @ scipy.linalg.null_space(masses)])
        small = pencil.projected(basis), project(mass, basis)
    pencil.destroy()
    values, mixing, splits = on_root(
        operator.comm, lambda: (pairs_beside_zero if dense else slowest_pairs)(*small, count)
    )
    return TurningModes(unit * values, scales * (basis @ mixing), unit * splits)


def _covering_subspace(
    pencil: Pencil, count: int, preview: Preview, unit: float, residual: float, *, iterative: bool
) -> Array:
    """An invariant subspace beyond which a further search finds nothing in the disk."""
    mass, rate = pencil.mass, max(preview.rate(count) / unit, 1.0)
    # This shift flattens the disk's edge, so that it holds few eigenvalues besides those wanted.
    shift = max((preview.frequency(rate * unit) / unit) ** 2 / (2 * rate), 1.0)
    shift += _BEYOND_GROWTH * preview.growth / unit
    subspace = int(np.clip(8 * np.sqrt(shift / rate), 30, 150))
    values, basis = np.empty(0, complex), np.empty((mass.local_size[0], 0))
    if pencil.dense:
        values, basis = np.zeros(1, complex), pencil.space.constant[:, None]
    wanted, radius = 2 * count + 2, np.inf
    with shift_invert(
        pencil, shift, symmetric=False, residual=residual, iterative=iterative
    ) as solver:
        for _ in range(_ROUNDS):
            found, columns = solver.beyond(basis, wanted, subspace)
            distances = np.abs(found - shift)
            if distances.min() > radius:
                return basis
            values = np.append(values, found)
            basis = well_conditioned(mass.comm.tompi4py(), np.hstack([basis, columns]))
            rate = max(np.sort(-values.real)[count - 1], 0)
            radius = np.hypot(shift + rate, preview.frequency(rate * unit) / unit)
            wanted = 1 if distances.max() > radius else len(values) // 2
            if 3 * wanted + len(values) > mass.size[0]:
                return whole_basis(mass)
    raise ComputationError(
        "The circulation is so fast against diffusion that the slowest eigenvalues could not be "
        "told from the rest. Weaken control.phi, the inputs or process.force."
    )
