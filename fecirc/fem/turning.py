"""The slowest eigenpairs of A h = λ M h, where a force or an input makes the modes turn.

Slowest means by real part, but shift and invert finds eigenvalues by their distance from the
shift, and would pass over a slow mode that turns fast. So we estimate how fast a slow mode can
turn, and search a disk that covers all of that range.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.dense_spectra import slowest_pairs
from fecirc.fem.eigensolver import INNER_PREFIX, Pencil, shift_invert
from fecirc.fem.linear_algebra import failing_loudly, project, well_conditioned, whole_basis
from fecirc.fem.modes import DENSE_SIZE, Modes, require_unknowns, reversible_modes
from fecirc.fem.operator import Operator
from fecirc.fem.solving import by_either
from fecirc.geometry.memory import Task
from fecirc.parallel import on_root

_PREVIEW_MODES = 30
_ROUNDS = 8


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
        return cls(
            -modes.eigenvalues, project(generator, modes.vectors), modes.rounding[:count].max()
        )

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
        return float(np.linalg.norm(block - block.T, 2) / 2 * unseen)


def turning_modes(
    operator: Operator, generator: PETSc.Mat, count: int, preview: Preview | None, residual: float
) -> TurningModes:
    """The `count` slowest of the `generator` A."""
    require_unknowns(operator, count)
    unit = operator.typical_rate
    scaled, mass = operator.scaled(generator, 1 / unit), operator.scaled(operator.mass)
    pencil = Pencil(scaled, mass, operator.scaled_space)
    with failing_loudly("computing a spectrum that is not symmetric"):
        if operator.unknowns <= max(2 * DENSE_SIZE, 8 * count):
            basis = whole_basis(mass)
        else:
            preview = preview or Preview.of(operator, generator, count)
            search = partial(_covering_subspace, pencil, count, preview, unit, residual)
            iterate, factorise = partial(search, iterative=True), partial(search, iterative=False)
            basis = by_either(pencil.space, Task.MANY_SOLVES, INNER_PREFIX, iterate, factorise)
        small_generator, small_mass = project(scaled, basis), project(mass, basis)
    pencil.destroy()
    values, mixing, splits = on_root(
        operator.comm, lambda: slowest_pairs(small_generator, small_mass, count)
    )
    return TurningModes(unit * values, operator.scales[:, None] * (basis @ mixing), unit * splits)


def _covering_subspace(
    pencil: Pencil, count: int, preview: Preview, unit: float, residual: float, *, iterative: bool
) -> Array:
    """An invariant subspace beyond which a further search finds nothing in the disk."""
    mass, rate = pencil.mass, max(preview.rate(count) / unit, 1.0)
    # This shift flattens the disk's edge, so that it holds few eigenvalues besides those wanted.
    shift = max((preview.frequency(rate * unit) / unit) ** 2 / (2 * rate), 1.0)
    subspace = int(np.clip(8 * np.sqrt(shift / rate), 30, 150))
    values, basis = np.empty(0, complex), np.empty((mass.local_size[0], 0))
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
