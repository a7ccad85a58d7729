"""The stationary state of interacting particles, on one mesh:

    ρs ∝ exp(−(V + Ψ + W∗ρs)/D),        where only a force brings a Ψ.

The unknowns are the coefficients a of the spline W∗ρs, and the equation is a = T(a). Damped steps
towards T(a) lower the free energy, so they end at a stable state unless symmetry holds them.
Newton's method finds the state nearby, stable or not.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fecirc.arrays import Array
from fecirc.fem.nodal_kernel import NodalKernel
from fecirc.fem.quadrature import Quadrature
from fecirc.parallel import largest, on_each
from fecirc.problem import Process

# Misfits are root mean squares of T(a) − a under ρ, in D. Newton's method takes over at the first.
_SETTLED, _SOLVED = 1e-6, 1e-11
# A cluster that is almost free to move may leave a misfit. It shows in the error, up to this.
_FAILED = 1e-3
_DESCENT_STEPS, _NEWTON_STEPS, _HALVINGS = 3000, 40, 12
_KRYLOV_STEPS = 100
# In a family of states the Jacobian is singular. This much is added to it.
_SHIFT = 1e-8


class SelfConsistency:
    """Densities are values at the quadrature points. All methods are collective."""

    def __init__(self, quadrature: Quadrature, process: Process, kernel: NodalKernel) -> None:
        """The `process` has no mean field of its own."""
        self.quadrature, self.diffusion = quadrature, process.diffusion
        self.kernel = kernel
        self._energies = on_each(quadrature.comm, lambda: process.checked_energy(quadrature.points))

    def field_of(self, density: Array) -> Array:
        """The coefficients of W∗density."""
        return self.kernel.coefficients(self.kernel.load(density))

    def values(self, coefficients: Array) -> Array:
        """Of their spline, in D."""
        return self.quadrature.values(self.kernel.splines @ coefficients) / self.diffusion

    def density(self, coefficients: Array) -> Array:
        """The one at rest in that mean field."""
        return self.density_in(self.values(coefficients))

    def density_in(self, values: Array) -> Array:
        energies = self._energies + values
        density = np.exp(-energies - largest(self.quadrature.comm, -energies))
        return density / self.quadrature.integrate(density)

    def spread(self, density: Array, values: Array) -> float:
        """The standard deviation of the values under the density. A constant moves nothing."""
        centred = values - self.quadrature.integrate(density * values)
        return float(np.sqrt(self.quadrature.integrate(density * centred**2)))

    def descended(self, coefficients: Array, noise: float) -> Array:
        """Until the misfit is mere `noise` of the mesh, which must not break a symmetry.

        A step is halved once it turns back on the last one, as repulsion makes it do.
        """
        length, last = 0.5, np.zeros(1)
        for _ in range(_DESCENT_STEPS):
            density, step, misfit = self._state(coefficients)
            if misfit <= max(noise, _SETTLED):
                break
            change = self.values(step)
            change -= self.quadrature.integrate(density * change)
            turns_back = self.quadrature.integrate(density * change * last) < 0
            length, last = length / 2 if turns_back else min(1.2 * length, 1.0), change
            coefficients = coefficients + min(length, 1 / misfit) * step
        return coefficients

    def solved(self, coefficients: Array) -> Array | None:
        """By Newton's method. None if it finds no state."""
        density, residual, misfit = self._state(coefficients)
        for _ in range(_NEWTON_STEPS):
            if misfit <= _SOLVED:
                break
            step = self._newton_step(density, residual)
            for halving in range(_HALVINGS):
                trial = coefficients + step / 2**halving
                if (state := self._state(trial))[2] < misfit:
                    break
            else:
                break
            is_stalled = misfit <= _SETTLED and state[2] > misfit / 2
            coefficients, (density, residual, misfit) = trial, state
            if is_stalled:
                break
        return coefficients if misfit <= _FAILED else None

    def _state(self, coefficients: Array) -> tuple[Array, Array, float]:
        density = self.density(coefficients)
        residual = self.field_of(density) - coefficients
        return density, residual, self.spread(density, self.values(residual))

    def _newton_step(self, density: Array, residual: Array) -> Array:
        """Every rank takes the same steps on the same coefficients."""

        def jacobian(step: Array) -> Array:
            change = density * self.values(step)
            change -= density * self.quadrature.integrate(change)
            return (1 + _SHIFT) * step + self.field_of(change)

        system = LinearOperator((len(residual),) * 2, jacobian, dtype=float)
        return gmres(system, residual, rtol=1e-6, restart=_KRYLOV_STEPS, maxiter=1)[0]
