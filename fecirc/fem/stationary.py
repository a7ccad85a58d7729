"""Newton's method, on one mesh, for the Ψ of ρs = exp(−(V + Ψ)/D) under a force:

    ∫ ρs μ (f + ∇Ψ)·∇ψ = 0        for every test function ψ.

The unknown is a logarithm, so ρs is positive, and keeps its relative accuracy in the tails. A step
solves the Fokker–Planck equation K (1 + g) = 0 in the weight of the present ρs, and multiplies ρs
by 1 + g. In K the weight has a floor, so beyond some height ρs merely follows the rest smoothly.
K also diffuses along fast streamlines. That calms the steps, and leaves their limit as it is.
"""

from dataclasses import dataclass

import dolfinx
import numpy as np

from fecirc.arrays import Array, dot, times
from fecirc.fem.forms import Forms
from fecirc.fem.linear_algebra import add_and_free, as_vector, failing_loudly
from fecirc.fem.moments import RestMoments
from fecirc.fem.multigrid import ScaledSpace
from fecirc.fem.quadrature import Quadrature
from fecirc.fem.solving import solved
from fecirc.fem.spaces import lagrange_space
from fecirc.parallel import largest, on_each, total
from fecirc.problem import Process, require_finite

# The weight's floor lies this far above the heights that are wanted.
FRINGE = 7.0
_STEPS = 12
# Newton's method ends once a step is this share of the allowed error. With a last step beyond the
# second figure, it has failed.
_SHARE, _FAILED = 0.2, 0.2
# With each such height, e times more error is allowed.
_FOLDING_HEIGHT = 4.0
# K is singular, so this share of its diagonal is added. Then wells whose exchange of mass is lost
# in rounding keep the shares that they have.
_SHIFT = 1e-14
# A factor 1 + g that is this small or negative is softened, so that it has a logarithm.
_SOFTENING = 0.1


@dataclass(frozen=True)
class Accuracy:
    """log ρs may err by `at_peak` there, and by `in_tails` at most, up to the height `depth`."""

    at_peak: float
    in_tails: float
    depth: float

    def excess(self, errors: Array, heights: Array) -> Array:
        """Each error over what is allowed at its height."""
        allowed = self.at_peak * np.exp(np.minimum(heights, self.depth) / _FOLDING_HEIGHT)
        return np.where(heights < self.depth, errors, 0) / np.minimum(allowed, self.in_tails)


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Ψ, and the heights that it gives at the quadrature points."""

    correction: dolfinx.fem.Function
    quadrature: Quadrature
    heights: Array
    moments: RestMoments


def relax(
    mesh: dolfinx.mesh.Mesh, process: Process, degree: int, accuracy: Accuracy
) -> Relaxed | None:
    """From the process's own Ψ, or None if the steps do not shrink. Collective."""
    space = lagrange_space(mesh, degree)
    equation, correction = _Equation(Quadrature(space), process), dolfinx.fem.Function(space)
    if process.correction:
        correction.x.array[:] = process.correction(
            space.tabulate_dof_coordinates()[:, : mesh.geometry.dim]
        )
        correction.x.scatter_forward()
    (heights, velocity), excesses = equation.state(correction), [np.inf, np.inf]
    for _ in range(_STEPS):
        g = equation.step(heights, velocity, accuracy.depth + FRINGE)
        correction.x.array[: len(g)] -= process.diffusion * _soft_log(g)
        correction.x.scatter_forward()
        before, (heights, velocity) = heights, equation.state(correction)
        lower = np.minimum(before, heights)
        with np.errstate(invalid="ignore"):  # in a hard core both are infinite
            changes = np.where(lower < accuracy.depth, np.abs(heights - before), 0)
        excesses.append(largest(mesh.comm, accuracy.excess(changes, lower)))
        if not _SHARE < excesses[-1] < excesses[-3]:
            break
    if not largest(mesh.comm, changes) <= _FAILED:
        return None
    moments = RestMoments.of(equation.quadrature, np.exp(-heights), velocity)
    return Relaxed(correction, equation.quadrature, heights, moments)


class _Equation:
    def __init__(self, quadrature: Quadrature, process: Process) -> None:
        self.quadrature, self._forms = quadrature, Forms(quadrature)
        points, comm, self._diffusion = quadrature.points, quadrature.comm, process.diffusion
        self._potential = on_each(comm, lambda: sum(part(points) for part in process.potentials))
        self._force = on_each(
            comm, lambda: require_finite(process.applied_force(points), points, "process.force")
        )
        self._mobility = on_each(comm, lambda: process.mobility.checked(points))
        # Per unit length, so many unknowns are passed along each reference axis.
        self._pitch = quadrature.space.ufl_element().degree * quadrature.coordinate_slopes
        spread = times(self._mobility, self._pitch)
        self._diffusing = process.diffusion * dot(self._pitch, spread).sum(axis=0)

    def state(self, correction: dolfinx.fem.Function) -> tuple[Array, Array]:
        """The heights, and v."""
        jet = self.quadrature.jet(correction.x.array)
        with np.errstate(over="ignore"):
            energies = (self._potential + jet.value) / self._diffusion
        heights = energies + largest(self.quadrature.comm, -energies)
        return heights, times(self._mobility, self._force + jet.gradient)

    def step(self, heights: Array, velocity: Array, floor: float) -> Array:
        """This rank's unknowns of g."""
        forms, density = self._forms, np.exp(-heights)
        flux = density[..., None] * velocity
        flowing = np.linalg.norm(dot(self._pitch, velocity), axis=0)
        delay = np.maximum(flowing - self._diffusing, 0) / np.maximum(flowing, self._diffusing) ** 2
        spreading = (self._diffusion * (density + np.exp(-floor)))[..., None, None] * self._mobility
        spreading += (delay[..., None] / 2 * flux)[..., None] * velocity[..., None, :]
        matrix = forms.diffusion(spreading)
        scales = 1 / np.sqrt(matrix.getDiagonal().array)
        add_and_free(matrix, -1.0, forms.transport(flux))
        matrix.diagonalScale(*[as_vector(matrix, scales)] * 2)
        matrix.shift(_SHIFT)
        with failing_loudly("solving for the stationary density"):
            load, space = scales * forms.flux_load(flux), ScaledSpace(self.quadrature.space, scales)
            g = scales * solved(matrix, load, space, "fecirc_stationary_", symmetric=False)
        # Any multiple of ρs would do. The one of the same mass is nearest.
        masses = forms.load(density)
        added, whole = total(self.quadrature.comm, [masses @ g, masses.sum()])
        return g - added / whole


def _soft_log(g: Array) -> Array:
    """About log(1 + g), with its value and slope at 0, but finite for any g."""
    softened = np.arcsinh((1 + g) / _SOFTENING) - np.arcsinh(1 / _SOFTENING)
    return np.hypot(1, _SOFTENING) * softened
