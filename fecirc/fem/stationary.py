"""Newton's method, on one mesh, for the Ψ of ρs = exp(−(V + Ψ)/D) under a force:

    ∫ ρs μ (f + ∇Ψ)·∇ψ = 0        for every test function ψ.

The unknown is a logarithm, so ρs is positive, and as accurate in its tails as at its peak. A step
solves the Fokker–Planck equation K (1 + g) = 0 in the weight of the present ρs, and multiplies ρs
by 1 + g. In K the weight has a floor, so beyond some height ρs merely follows the rest smoothly.
K also diffuses along fast streamlines. That calms the steps, and leaves their limit as it is.
"""

from dataclasses import dataclass

import dolfinx
import numpy as np

from fecirc.arrays import Array, dot
from fecirc.fem.forms import Forms
from fecirc.fem.linear_algebra import add_and_free, as_vector, failing_loudly, solved
from fecirc.fem.quadrature import Quadrature
from fecirc.fem.spaces import lagrange_space
from fecirc.parallel import largest, on_each, total
from fecirc.problem import DIMENSION, Process, require_finite

# K is singular, so this share of its diagonal is added. Then wells whose exchange of mass is lost
# in rounding keep the shares that they have.
_SHIFT = 1e-14
# Steps are judged up to this far below the floor's height, where they still have their full length.
FRINGE = 7.0
# A factor 1 + g that is this small or negative is softened, so that it has a logarithm.
_SOFTENING = 0.05


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Ψ, and the heights that it gives at the quadrature points. `change` is the last step's."""

    correction: dolfinx.fem.Function
    quadrature: Quadrature
    heights: Array
    change: float


def relax(
    mesh: dolfinx.mesh.Mesh, process: Process, degree: int, depth: float, aim: float, steps: int
) -> Relaxed:
    """From the process's own Ψ, until no height below `depth` changes by more than `aim`.

    It gives up once two steps have not lessened the change.
    """
    space = lagrange_space(mesh, degree)
    equation, correction = _Equation(Quadrature(space), process), dolfinx.fem.Function(space)
    if process.correction:
        correction.x.array[:] = process.correction(space.tabulate_dof_coordinates()[:, :DIMENSION])
        correction.x.scatter_forward()
    heights, changes = equation.heights(correction), [np.inf, np.inf]
    for _ in range(steps):
        g = equation.step(correction, heights, depth + FRINGE)
        correction.x.array[: len(g)] -= process.diffusion * _soft_log(g)
        correction.x.scatter_forward()
        before, heights = heights, equation.heights(correction)
        is_judged = np.minimum(before, heights) < depth
        changes.append(largest(mesh.comm, np.abs(heights[is_judged] - before[is_judged])))
        if not aim < changes[-1] < min(changes[-3], depth):
            break
    return Relaxed(correction, equation.quadrature, heights, changes[-1])


class _Equation:
    def __init__(self, quadrature: Quadrature, process: Process) -> None:
        self.quadrature, self._forms, self._process = quadrature, Forms(quadrature), process
        points, comm = quadrature.points, quadrature.comm
        self._potential = process.potential(points)
        self._force = on_each(
            comm, lambda: require_finite(process.applied_force(points), points, "process.force")
        )
        self._spreading = process.diffusion * on_each(comm, lambda: process.mobility.checked(points))

    def heights(self, correction: dolfinx.fem.Function) -> Array:
        values = self.quadrature.jet(correction.x.array).value
        with np.errstate(over="ignore"):
            energies = (self._potential + values) / self._process.diffusion
        return energies + largest(self.quadrature.comm, -energies)

    def step(self, correction: dolfinx.fem.Function, heights: Array, floor: float) -> Array:
        """This rank's unknowns of g."""
        forms, points = self._forms, self.quadrature.points
        density = np.exp(-heights)
        excess = self._force + self.quadrature.jet(correction.x.array).gradient
        velocity = self._process.mobility.times(points, excess)
        flux = density[..., None] * velocity
        flowing, diffusing = self._crossing_rates(velocity)
        weight = density + np.exp(-floor)
        delay = np.maximum(flowing - diffusing, 0) / np.maximum(flowing, diffusing) ** 2 / 2
        along = (delay[..., None] * flux)[..., None] * velocity[..., None, :]
        matrix = forms.diffusion(weight[..., None, None] * self._spreading + along)
        scales = 1 / np.sqrt(matrix.getDiagonal().array)
        add_and_free(matrix, -1.0, forms.transport(flux))
        matrix.diagonalScale(*[as_vector(matrix, scales)] * 2)
        matrix.shift(_SHIFT)
        with failing_loudly("solving for the stationary density"):
            load = scales * forms.flux_load(flux)
            g = scales * solved(matrix, load, "fecirc_stationary_", symmetric=False)
        # Any multiple of ρs would do. The one of the same mass is nearest.
        masses = forms.load(density)
        added, whole = total(self.quadrature.comm, [masses @ g, masses.sum()])
        return g - added / whole

    def _crossing_rates(self, velocity: Array) -> tuple[Array, Array]:
        """At which the flow and diffusion cross the gap between two unknowns."""
        degree = self.quadrature.space.ufl_element().degree
        slopes = degree * self.quadrature.coordinate_slopes
        spread = np.sum(self._spreading * slopes[..., None, :], axis=-1)
        return np.linalg.norm(dot(slopes, velocity), axis=0), dot(slopes, spread).sum(axis=0)


def _soft_log(g: Array) -> Array:
    """About log(1 + g), with its value and slope at 0, but finite for any g."""
    scale = 2 * _SOFTENING
    return np.hypot(1, scale) * (np.arcsinh((1 + g) / scale) - np.arcsinh(1 / scale))
