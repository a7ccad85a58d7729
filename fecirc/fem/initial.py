"""The initial density, projected on the finite-element space in the weighted norm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.fem.operator import Operator
from fecirc.fem.quadrature import Quadrature
from fecirc.findings import Findings, warning
from fecirc.parallel import largest, on_each, total
from fecirc.problem import DensityPart, Stationary, require_finite

_LARGE_MISFIT = 0.01


@dataclass(frozen=True, eq=False)
class InitialState:
    """This rank's unknowns of h0 and of M h0, and the share of ‖ρ0‖ that the projection misses."""

    h: Array
    load: Array
    misfit: float

    @property
    def warnings(self) -> Findings:
        is_poor = self.misfit > _LARGE_MISFIT
        return (warning("start_unresolved", misfit=self.misfit),) if is_poor else ()


def project_initial(operator: Operator, parts: Sequence[DensityPart]) -> InitialState:
    """Solves M h0 = ∫ (ρ0 + ε) v, which keeps the mass at 1."""
    density = initial_density(operator, parts)
    raised = density + operator.norm.level
    h = operator.unknowns_of(load := operator.forms.load(raised))
    # The projection is orthogonal, so what it misses is a difference of squares.
    integrate = operator.quadrature.integrate
    missed = integrate(raised**2 / operator.weight) - total(operator.comm, load @ h)
    misfit = np.sqrt(max(missed, 0) / integrate(density**2 / operator.weight))
    return InitialState(h, load, float(misfit))


def initial_density(operator: Operator, parts: Sequence[DensityPart]) -> Array:
    """ρ0 at the quadrature points."""
    return density_of(operator.quadrature, operator.stationary, parts)


def density_of(quadrature: Quadrature, at_rest: Stationary, parts: Sequence[DensityPart]) -> Array:
    return sum((_normalised(quadrature, at_rest, p) for p in parts), np.zeros_like(quadrature.dx))


def _normalised(quadrature: Quadrature, stationary: Stationary, part: DensityPart) -> Array:
    points = quadrature.points
    values = part.profile(stationary, points)
    on_each(quadrature.comm, lambda: require_finite(values, points, part.key))
    peak = largest(quadrature.comm, values)
    if not peak > 0:
        raise InputError(
            f"{part.key}: it has no mass on the mesh. Check its position, or use smaller cells."
        )
    values = np.maximum(values, 0) / peak
    return part.weight * values / quadrature.integrate(values)
