"""Error estimates for eigenvalues, from a second solution of another degree.

The two lists are compared in order, so a false or a missing eigenvalue shifts all later ones and
shows as a large error.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from fecirc.arrays import Array
from fecirc.fem import Operator
from fecirc.fem.diagnostics import rim_measure
from fecirc.fem.linear_algebra import multiply
from fecirc.parallel import total

# At a corner singularity one more degree removes only a third to a half of the error.
_SAFETY = 3.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """Absolute errors of `eigenvalues`, by their cause."""

    eigenvalues: Array
    from_mesh: Array
    from_cutoff: Array
    from_rounding: Array

    @property
    def errors(self) -> Array:
        errors = self.from_mesh + self.from_cutoff + self.from_rounding
        errors[0] = 0  # mass is conserved exactly
        return errors

    def relative(self, errors: Array) -> Array:
        """`errors` against each eigenvalue, less what rounding explains."""
        beyond_rounding = np.maximum(errors - 10 * self.from_rounding, 0)
        return beyond_rounding / np.maximum(np.abs(self.eigenvalues), self.from_rounding)

    @property
    def mesh_error(self) -> float:
        return float(self.relative(self.from_mesh).max())

    @property
    def cutoff_error(self) -> float:
        return float(self.relative(self.from_cutoff).max())


def disagreement(values: Array, second: Array) -> Array:
    """The error of each of `values`, judged by `second`, which may be longer."""
    in_order = np.abs(values.real - second[: len(values)].real)
    if not np.iscomplexobj(values):
        return _SAFETY * in_order
    # Eigenvalues with nearly equal real parts may swap places.
    distances = np.abs(values[:, None] - second)
    return _SAFETY * np.maximum(in_order, distances[linear_sum_assignment(distances)])


def share_on_rim(operator: Operator, vectors: Array, cutoff: float) -> Array:
    """The share of each mode's square norm that lies where the mesh was cut off.

    It is about the relative change that the cut makes to the mode's eigenvalue.
    """
    rim = operator.forms.mass(rim_measure(operator, cutoff) / operator.quadrature.weights)
    parts = (vectors.real, vectors.imag) if np.iscomplexobj(vectors) else (vectors,)
    shares = sum(np.sum(part * multiply(rim, part), axis=0) for part in parts)
    rim.destroy()
    return np.abs(total(operator.comm, shares))


def estimate_warnings(
    estimate: Estimate, name: str, tolerance: float, remedy: str
) -> Iterator[str]:
    """What the user must know about eigenvalues that miss the tolerance."""
    relative = estimate.relative(estimate.from_mesh + estimate.from_cutoff)
    if relative.max() > tolerance:
        first, worst = int(np.argmax(relative > tolerance)), int(relative.argmax())
        severe = " Some may be false or missing." if relative.max() > 0.03 else ""
        if estimate.cutoff_error > estimate.mesh_error:
            remedy = "Their modes reach the region that was left out: ask for fewer modes."
        yield (
            f"The {name} are not accurate to the tolerance {tolerance:g}, from number {first} on "
            f"(counting from 0): the estimated relative error is up to {relative[worst]:.1e}, at "
            f"{estimate.eigenvalues[worst]:.6g}.{severe} {remedy}"
        )
    sizes = np.abs(estimate.eigenvalues)
    blurred = np.flatnonzero(estimate.from_rounding > tolerance * sizes)[1:]
    if len(blurred):
        index = blurred[0]
        bound = max(estimate.errors[index], estimate.from_rounding[index])
        verdict = (
            f"is too small to tell from rounding: all that is known is that it lies below "
            f"{sizes[index] + bound:.1e}"
            if sizes[index] <= 3 * bound
            else f"is so small that rounding leaves it uncertain: {sizes[index]:.3e} ± {bound:.1e}"
        )
        more = f" So are {len(blurred) - 1} more." if len(blurred) > 1 else ""
        yield (
            f"The rate of number {index} of the {name} {verdict}.{more} Wells are separated by a "
            "barrier that diffusion hardly ever crosses; a larger process.diffusion resolves it."
        )
