"""The feedback law as a script uses it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.fem.quadrature import Quadrature
from fecirc.formulas.python_function import PythonFunction
from fecirc.geometry import WholeMesh
from fecirc.geometry.simplex import gauss_rule
from fecirc.parallel import total
from fecirc.problem import FeedbackLaw, determinant

_RULE_DEGREE = 14


@dataclass(frozen=True, eq=False)
class Controller:
    """Call it with the present state, and it gives the row of inputs (u1…, u2) to apply."""

    law: FeedbackLaw
    mesh: WholeMesh

    def __call__(
        self, state: ArrayLike | Callable[[Array], ArrayLike] | dolfinx.fem.Function
    ) -> Array:
        """From particles' positions, or from a density of any mass.

        Positions are an array (particles, axes). A density is a function of an array (axes,
        points), or a DOLFINx function, for which the call is collective.
        """
        if isinstance(state, dolfinx.fem.Function):
            quadrature = Quadrature(state.function_space)
            masses = (quadrature.dx * quadrature.values(state.x.array)).ravel()
            gains = self.gains(quadrature.points.reshape(-1, quadrature.dimension))
            sums = total(quadrature.comm, np.append(gains @ masses, masses.sum()))
        elif callable(state):
            points, weights, gains = self._rule
            masses = weights * PythonFunction("density", state, dimension=points.shape[1])(points)
            sums = np.append(gains @ masses, masses.sum())
        else:
            gains = self.gains(state)
            sums = np.append(gains.sum(axis=1), gains.shape[1])
        if not (np.isfinite(sums).all() and sums[-1] > 0):
            raise InputError(
                "feedback: the state must be finite, and have some mass in the domain."
            )
        return self.law.inputs(sums[:-1] / sums[-1])

    def gains(self, positions: ArrayLike) -> Array:
        """(shapes, particles): each gain function k at each position."""
        points, count = np.asarray(positions, dtype=float), self.mesh.dimension
        if points.ndim == 1 and count == 1:
            points = points[:, None]
        if points.ndim == 2 and points.shape[1] != count:
            points = points.T
        if points.shape[1:] != (count,) or not np.isfinite(points).all():
            raise InputError(
                f"feedback: expected finite positions of the shape (particles, {count}), or a "
                f"density as a function. Got the shape {np.shape(positions)}."
            )
        return self.law.gains_at(points)

    @cached_property
    def _rule(self) -> tuple[Array, Array, Array]:
        """Quadrature points in all of Ω, their weights, and the gains there."""
        reference, rule = gauss_rule(_RULE_DEGREE, self.mesh.dimension)
        points = self.mesh.map(reference).reshape(-1, self.mesh.dimension)
        weights = rule * np.abs(determinant(self.mesh.jacobians(reference)))
        return points, weights.ravel(), self.gains(points)
