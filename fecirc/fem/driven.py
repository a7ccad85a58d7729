"""The slowest eigenvalues under constant inputs: (−K + Σ u C) h = λ M h, which is not symmetric.

Slowest means by real part, but shift and invert finds eigenvalues by their distance from the
shift, and would pass over a slow mode that turns fast. So we estimate how fast a slow mode can
turn, and search a disk that covers all of that range.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.actuation import Actuation
from fecirc.fem.eigensolver import TIGHT, shift_invert
from fecirc.fem.linear_algebra import failing_loudly, project, whole_basis
from fecirc.fem.modes import DENSE_SIZE, Modes, require_unknowns, slowest_modes
from fecirc.parallel import on_root

_PREVIEW_MODES = 30
_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class DrivenSpectrum:
    """Complex eigenvalues, slowest first, and this rank's unknowns of each mode (hᴴ M h = 1)."""

    eigenvalues: Array
    vectors: Array


@dataclass(frozen=True, eq=False)
class Preview:
    """The generator projected on the slowest modes at rest, in the case's units."""

    rates_at_rest: Array
    generator: Array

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


def preview_spectrum(
    actuation: Actuation, inputs: Array, count: int, modes: Modes | None = None
) -> Preview:
    """A first look at the spectrum, through `modes` if there are enough of them."""
    operator = actuation.operator
    if modes is None or len(modes) < 3 * count:
        modes = slowest_modes(operator, min(max(_PREVIEW_MODES, 3 * count), operator.unknowns))
    generator = actuation.generator(inputs)
    found = Preview(-modes.eigenvalues, project(generator, modes.vectors))
    generator.destroy()
    return found


def driven_spectrum(
    actuation: Actuation,
    inputs: Sequence[float] | Array,
    count: int,
    preview: Preview | None = None,
    *,
    residual: float = TIGHT,
) -> DrivenSpectrum:
    """The `count` slowest eigenvalues. Of a complex pair, the one with Im λ > 0 comes first."""
    operator = actuation.operator
    require_unknowns(operator, count)
    unit = operator.typical_rate
    unscaled = actuation.generator(inputs)
    generator, mass = operator.scaled(unscaled, 1 / unit), operator.scaled(operator.mass)
    unscaled.destroy()
    with failing_loudly("computing the spectrum under constant inputs"):
        if operator.unknowns <= max(2 * DENSE_SIZE, 8 * count):
            basis = whole_basis(mass)
        else:
            preview = preview or preview_spectrum(actuation, np.asarray(inputs), count)
            basis = _covering_subspace(generator, mass, count, preview, unit, residual)
        small_generator, small_mass = project(generator, basis), project(mass, basis)
    generator.destroy()
    mass.destroy()
    values, mixing = on_root(operator.comm, lambda: _slowest(small_generator, small_mass, count))
    return DrivenSpectrum(unit * values, operator.scales[:, None] * (basis @ mixing))


def _covering_subspace(
    generator: PETSc.Mat,
    mass: PETSc.Mat,
    count: int,
    preview: Preview,
    unit: float,
    residual: float,
) -> Array:
    """An invariant subspace beyond which a further search finds nothing in the disk."""
    rate = max(preview.rate(count) / unit, 1.0)
    # This shift flattens the disk's edge, so that it holds few eigenvalues besides those wanted.
    shift = max((preview.frequency(rate * unit) / unit) ** 2 / (2 * rate), 1.0)
    subspace = int(np.clip(8 * np.sqrt(shift / rate), 30, 150))
    values, basis = np.empty(0, complex), np.empty((mass.local_size[0], 0))
    wanted, radius = 2 * count + 2, np.inf
    with shift_invert(generator, mass, shift, symmetric=False, residual=residual) as solver:
        for _ in range(_ROUNDS):
            found, columns = solver.beyond(basis, wanted, subspace)
            distances = np.abs(found - shift)
            if distances.min() > radius:
                return basis
            values, basis = np.append(values, found), np.hstack([basis, columns])
            rate = max(np.sort(-values.real)[count - 1], 0)
            radius = np.hypot(shift + rate, preview.frequency(rate * unit) / unit)
            wanted = 1 if distances.max() > radius else len(values) // 2
            if 3 * wanted + len(values) > mass.size[0]:
                return whole_basis(mass)
    raise ComputationError(
        "The circulation is so fast against diffusion that the slowest eigenvalues could not be "
        "told from the rest. Weaken control.phi or the inputs."
    )


def _slowest(generator: Array, mass: Array, count: int) -> tuple[Array, Array]:
    values, mixing = scipy.linalg.eig(generator, mass)
    # Mass is conserved exactly, so one eigenvalue is zero.
    values[np.abs(values).argmin()] = 0
    values = np.where(np.abs(values.imag) > 1e-9 * np.abs(values), values, values.real)
    # LAPACK returns each pair side by side, with real parts that may differ in the last digit.
    upper = np.flatnonzero(values.imag > 0)
    values[upper + 1] = values[upper].conj()
    chosen = np.lexsort((-values.imag, np.abs(values.imag), -values.real))[:count]
    mixing = mixing[:, chosen]
    return values[chosen], mixing / np.sqrt(np.sum(mixing.conj() * (mass @ mixing), axis=0).real)
