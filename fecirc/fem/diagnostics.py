"""Measures a state of the full equation at the quadrature points."""

import math
from typing import NamedTuple

import basix
import numpy as np

from fecirc.arrays import Array
from fecirc.fem.actuation import Actuation
from fecirc.fem.operator import Operator
from fecirc.geometry.simplex import CELL
from fecirc.parallel import total
from fecirc.problem import DIMENSION

# The rim of the kept region: this much of V/D below the cutoff, and all above it.
_RIM_DEPTH = 3.0


class Health(NamedTuple):
    """What shows whether a state can be trusted. The last two are weighted norms."""

    mass_error: float
    negative_mass: float
    finest_detail: float
    on_rim: float


def rim_measure(operator: Operator, cutoff: float) -> Array:
    """The quadrature weights of w dx near where the mesh was cut off."""
    return operator.measure * (operator.heights > cutoff - _RIM_DEPTH)


class Gauges:
    """Judges deviations h − 1, from what `read` makes of this rank's unknowns."""

    def __init__(self, actuation: Actuation, cutoff: float = np.inf) -> None:
        self._operator = operator = actuation.operator
        self._function = operator.function(np.zeros(0))
        self._rim = rim_measure(operator, cutoff)
        self._root = np.sqrt(operator.measure)
        factors = [operator.quadrature.jet_factors(*term) for term in actuation.rotation_terms]
        self._factors = np.array(factors) * self._root
        self._target = actuation.flux.target * self._root
        self._detail = _highest_degree_part(operator)
        self.set_inputs(np.zeros(len(actuation.couplings)))

    def set_inputs(self, inputs: Array) -> None:
        """Sets the inputs under which ω is read."""
        self._rotation = np.tensordot(np.append(1.0, inputs), self._factors, axes=1)
        # The part of ω − ωd that remains at h = 1.
        self._offset = self._rotation[0] - self._target

    def read(self, owned: Array) -> Array:
        """The deviation and its derivatives at the quadrature points."""
        self._function.x.array[: len(owned)] = owned
        self._function.x.scatter_forward()
        return self._operator.quadrature.jets(self._function.x.array)

    def square_errors(self, jets: Array) -> Array:
        """This rank's share of e_rho² and e_omega²."""
        density = jets[0] * self._root
        rotation = np.einsum("jcq,jcq->cq", jets, self._rotation) + self._offset
        return np.array([np.vdot(density, density), np.vdot(rotation, rotation)])

    def health(self, jets: Array) -> Health:
        measure, values = self._operator.measure, jets[0]
        shares = [
            np.vdot(measure, values + 1),
            np.vdot(measure, np.maximum(-1 - values, 0)),
            np.vdot(measure, (values @ self._detail[0] @ self._detail[1]) ** 2),
            np.vdot(self._rim, values**2),
        ]
        mass, negative, detail, rim = total(self._operator.comm, shares)
        return Health(abs(mass - 1), negative, np.sqrt(detail), np.sqrt(rim))


def _highest_degree_part(operator: Operator) -> tuple[Array, Array]:
    """Two factors of the map from point values to their part of the element's top degree."""
    cell, degree = operator.space.mesh.basix_cell(), operator.degree
    points, weights = basix.make_quadrature(cell, operator.quadrature.rule_degree)
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points)
    if cell == CELL:
        top = legendre[math.comb(degree - 1 + DIMENSION, DIMENSION) :]
    else:  # a user's quadrilaterals
        top = legendre[np.max(np.divmod(np.arange(len(legendre)), degree + 1), axis=0) == degree]
    return (top * weights).T, top
