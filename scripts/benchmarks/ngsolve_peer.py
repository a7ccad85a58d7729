"""The paper's problem in NGSolve, as its users would write it: on squares, for h = ρ/ρs."""

import math
from collections.abc import Sequence

import ngsolve as ng
import numpy as np
from ngsolve import x, y
from ngsolve.meshes import MakeStructured2DMesh
from scipy.sparse.linalg import LinearOperator, eigsh

from fecirc.arrays import Array
from fecirc.problem import Weights

ng.SetNumThreads(1)

_D, _L = 2.0, 4.0
_BOLTZMANN = ng.exp(-(2 * x * x + 3 * y * y) / _D)
# The scheme ARS(2,2,2) of Ascher, Ruuth and Spiteri.
_GAMMA = 1 - math.sqrt(0.5)
_DELTA = 1 - 0.5 / _GAMMA


def _space(cells: int, order: int) -> ng.H1:
    mesh = MakeStructured2DMesh(
        quads=True, nx=cells, ny=cells, mapping=lambda s, t: (_L * (2 * s - 1), _L * (2 * t - 1))
    )
    return ng.H1(mesh, order=order)


def _matrix(integrand: ng.CoefficientFunction, bonus: int, **flags: bool) -> ng.BaseMatrix:
    form = integrand.Compile() * ng.dx(bonus_intorder=bonus)
    return ng.BilinearForm(form, **flags).Assemble().mat


def eigenvalues(cells: int, order: int, count: int, residual: float, bonus: int) -> Array:
    """By `sparsecholesky` and ARPACK. `bonus` raises the order of the quadrature."""
    space = _space(cells, order)
    h, v = space.TnT()
    mass = _matrix(_BOLTZMANN * h * v, bonus, symmetric=True)
    shifted = _matrix(_BOLTZMANN * (_D * ng.grad(h) * ng.grad(v) + h * v), bonus, symmetric=True)
    given, product = mass.CreateColVector(), mass.CreateColVector()

    def for_scipy(matrix: ng.BaseMatrix) -> LinearOperator:
        def apply(vector: Array) -> Array:
            given.FV().NumPy()[:] = vector
            matrix.Mult(given, product)
            return product.FV().NumPy()

        return LinearOperator((space.ndof, space.ndof), apply, dtype=float)

    inverse = for_scipy(shifted.Inverse(inverse="sparsecholesky"))
    pairs = eigsh(for_scipy(shifted), count, for_scipy(mass), sigma=0, OPinv=inverse, tol=residual)
    return 1 - np.sort(pairs[0])


class FullEquation:
    """Diffusion is implicit and the inputs are explicit, so a Cholesky factor serves many steps.

    With J = Σ z_i J_i, the errors are quadratic forms in h, whose matrices are assembled once.
    """

    def __init__(self, cells: int, order: int, bonus: int = 4) -> None:
        space = _space(cells, order)
        (h, v), mesh = space.TnT(), space.mesh
        rho = _BOLTZMANN / ng.Integrate(_BOLTZMANN, mesh, order=30)
        alpha = ng.cos(math.pi * x / (2 * _L)) * ng.cos(math.pi * y / (2 * _L))
        phi = rho * _L**2 / 4 * (x * x / _L**2 - 1) * (y * y / _L**2 - 1)
        fluxes = -rho * ng.CF((alpha.Diff(x), alpha.Diff(y))), ng.CF((-phi.Diff(y), phi.Diff(x)))

        def rotations(f: ng.CoefficientFunction) -> list[ng.CoefficientFunction]:
            along_x, along_y = ng.grad(f)
            curls = (
                along_x * J[1] - along_y * J[0] + f * (J[1].Diff(x) - J[0].Diff(y)) for J in fluxes
            )
            return [-_D * (rho.Diff(x) * along_y - rho.Diff(y) * along_x), *curls]

        self.mass = _matrix(rho * h * v, bonus)
        self.stiffness = _matrix(_D * rho * ng.grad(h) * ng.grad(v), bonus)
        self.couplings = [_matrix(h * flux * ng.grad(v), bonus) for flux in fluxes]
        self.squares = {
            (i, j): _matrix(first * second / rho, bonus)
            for i, first in enumerate(rotations(h))
            for j, second in enumerate(rotations(v)[: i + 1])
        }
        one = ng.GridFunction(space)
        one.Set(1)
        self.one = one.vec
        self.on_target = [(self.squares[2, j] * self.one).Evaluate() for j in range(3)]
        bells = sum(ng.exp(-((x - centre) ** 2) - y * y) for centre in (-1, 1))
        bells /= ng.Integrate(bells, mesh, order=30)
        load = ng.LinearForm(bells * v * ng.dx(bonus_intorder=bonus + order)).Assemble()
        self.start = (self.mass.Inverse(inverse="sparsecholesky") * load.vec).Evaluate()

    def cost(self, inputs: Array, horizon: float, w: Weights, pairs: Sequence[int]) -> float:
        """Each input step takes so many pairs of time steps, with Simpson's rule on each pair."""
        lengths = [horizon / len(inputs) / (2 * count) for count in pairs]
        solvers, drift = {dt: self._factorised(dt) for dt in set(lengths)}, self.mass.CreateMatrix()
        h, stage, old, pushed, right, work = (self.one.CreateVector() for _ in range(6))
        h.data = self.start

        def step(dt: float) -> None:
            old.data, pushed.data = self.mass * h, drift * h
            right.data = old + _GAMMA * dt * pushed
            stage.data = solvers[dt] * right
            # The first stage's equation gives K·stage without a product.
            work.data = right - self.mass * stage
            right.data = old + _DELTA * dt * pushed - (1 - _GAMMA) / _GAMMA * work
            right.data += (1 - _DELTA) * dt * drift * stage
            h.data = solvers[dt] * right

        def read() -> tuple[float, Array]:
            """e_rho², and the matrix that gives e_omega² from (1, u1, u2, −1)."""
            products = np.empty((4, 4))
            for (i, j), matrix in self.squares.items():
                work.data = matrix * h
                products[i, j] = products[j, i] = work.InnerProduct(h)
            products[3, :3] = products[:3, 3] = [h.InnerProduct(each) for each in self.on_target]
            products[3, 3] = self.one.InnerProduct(self.on_target[2])
            right.data = h - self.one
            work.data = self.mass * right
            return work.InnerProduct(right), products

        total, readings = 0.0, [read()]
        push, stir = (matrix.AsVector() for matrix in self.couplings)
        for u, count, dt in zip(inputs, pairs, lengths, strict=True):
            drift.AsVector().data = float(u[0]) * push + float(u[1]) * stir
            z = np.array([1, *u, -1])
            for _ in range(count):
                readings = readings[-1:]
                for _ in range(2):
                    step(dt)
                    readings.append(read())
                rates = [w.Q1 * rho + w.Q2 * z @ omega @ z for rho, omega in readings]
                total += dt / 3 * np.dot([1, 4, 1], rates) + 2 * dt * np.append(w.R1, w.R2) @ u**2
        rho, omega = readings[-1]
        return float(total + w.Qf * rho + w.Rf * z @ omega @ z) / 2

    def _factorised(self, dt: float) -> ng.BaseMatrix:
        matrix = self.mass.CreateMatrix()
        matrix.AsVector().data = self.mass.AsVector() + _GAMMA * dt * self.stiffness.AsVector()
        return matrix.Inverse(inverse="sparsecholesky")
