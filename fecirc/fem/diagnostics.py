"""Measures a state of the full equation at the quadrature points."""

import math
from typing import NamedTuple

import basix
import numpy as np

from fecirc.arrays import Array
from fecirc.fem.actuation import Actuation
from fecirc.fem.operator import Operator
from fecirc.parallel import total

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
        self._rim = rim_measure(operator, cutoff)
        self._root = np.sqrt(operator.measure)
        self._factors, self._at_rest, self._target = actuation.rotation_readings
        self._share = operator.rho_s / operator.weight
        self._detail = _part_of_degree(operator, operator.degree)
        self._bend = _part_of_degree(operator, operator.degree - 1)  # of its first derivatives
        self.set_inputs(np.zeros(len(actuation.couplings)))

    def set_inputs(self, inputs: Array) -> None:
        """Sets the inputs under which ω is read."""
        shares = np.concatenate([[1.0], inputs])
        self._rotation = _combined(shares, self._factors)
        # The part of ω − ωd that remains at h = 1.
        self._offset = _combined(shares, self._at_rest) - self._target

    def read(self, owned: Array) -> Array:
        """The deviation and its derivatives at the quadrature points."""
        quadrature = self._operator.quadrature
        return quadrature.jets(quadrature.with_ghosts(owned))

    def square_errors(self, jets: Array) -> Array:
        """This rank's share of e_rho² and e_omega²."""
        density, rotation = jets[0] * self._root, self._rotation_error(jets)
        return np.array([np.vdot(density, density), np.vdot(rotation, rotation)])

    def slope(self, jets: Array, of_density: float, of_rotation: float) -> Array:
        """The derivative of ½ (of_density e_rho² + of_rotation e_omega²) by this rank's g."""
        error, pairs = of_rotation * self._rotation_error(jets), self._operator.pairs
        factors = np.einsum("rjcq,rcq->jcq", self._rotation, error)
        if pairs and len(error):
            factors[: pairs.slopes.stop] += pairs.rotation_slope(jets, error)
        factors[0] += of_density * self._operator.measure * jets[0]
        return self._operator.quadrature.assembled(factors)

    def slope_by_inputs(self, jets: Array) -> Array:
        """This rank's share of the derivative of ½ e_omega² by each input."""
        terms = np.einsum("jcq,trjcq->trcq", jets, self._factors[1:]) + self._at_rest[1:]
        return np.tensordot(terms, self._rotation_error(jets), axes=3)

    def detail_by_cell(self, jets: Array, of_density: float, of_rotation: float) -> Array:
        """What the two weighted square errors owe, in each cell, to the element's top degree."""
        values, slopes = jets[0] @ self._detail[0] @ self._detail[1], jets[1:] @ self._bend[0]
        parts = slopes @ self._bend[1]
        if len(parts) > (count := self._operator.dimension):
            first, second = _part_of_degree(self._operator, max(self._operator.degree - 2, 0))
            parts[count:] = jets[1 + count :] @ first @ second
        rotation = np.sum(np.einsum("jcq,rjcq->rcq", parts, self._rotation[:, 1:]) ** 2, axis=0)
        return np.sum(of_density * (values * self._root) ** 2 + of_rotation * rotation, axis=1)

    def health(self, jets: Array) -> Health:
        measure, values = self._operator.measure, jets[0]
        shares = [
            np.vdot(measure, values),
            np.vdot(measure, np.maximum(-self._share - values, 0)),
            np.vdot(measure, (values @ self._detail[0] @ self._detail[1]) ** 2),
            np.vdot(self._rim, values**2),
        ]
        mass, negative, detail, rim = total(self._operator.comm, shares)
        return Health(abs(mass), negative, np.sqrt(detail), np.sqrt(rim))

    def _rotation_error(self, jets: Array) -> Array:
        error = np.einsum("jcq,rjcq->rcq", jets, self._rotation) + self._offset
        pairs = self._operator.pairs
        return error + pairs.rotation(jets) if pairs and len(error) else error


def _combined(shares: Array, terms: Array) -> Array:
    """`numpy.tensordot` takes three times as long."""
    return (shares @ terms.reshape(len(shares), -1)).reshape(terms.shape[1:])


def _part_of_degree(operator: Operator, degree: int) -> tuple[Array, Array]:
    """Two factors of the map from point values to their part of exactly this degree."""
    cell = operator.space.mesh.basix_cell()
    points, weights = basix.make_quadrature(cell, operator.quadrature.rule_degree)
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points)
    if cell != basix.CellType.quadrilateral:
        top = legendre[math.comb(degree - 1 + operator.dimension, operator.dimension) :]
    else:  # a user's quadrilaterals
        top = legendre[np.max(np.divmod(np.arange(len(legendre)), degree + 1), axis=0) == degree]
    return (top * weights).T, top
