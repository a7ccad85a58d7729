"""The whole job against the paper's recipe: a grid of spacing 0.08, BFGS, and implicit steps."""

from collections.abc import Iterator

import numpy as np
import scipy.optimize
import scipy.sparse as sparse
from scipy.sparse.linalg import eigsh, splu

import fecirc
from benchmarks.problems import PAPER, Quiet, paper_case
from benchmarks.timing import race, ratio, require_within
from fecirc.arrays import Array
from fecirc.case.translation import problem_of
from fecirc.control import ControlProblem, ReducedModel
from fecirc.problem import FluxTerms, Norm, Problem, Stationary
from fecirc.study.steering import control_problem

_CELLS, _SPACING = 100, 0.08


def against_the_papers_recipe(rounds: int) -> Iterator[str]:
    case, errors = paper_case(), {}

    def by_fecirc() -> tuple[float, float]:
        summary = fecirc.run(case, progress=Quiet()).summary
        return summary["cost"]["optimal"], summary["checks"]["optimal"]["cost"]

    def score(name: str, costs: tuple[float, float]) -> None:
        exact = PAPER["cost"]["optimal"], PAPER["checks"]["optimal"]["cost"]
        errors[name] = np.abs(np.divide(costs, exact) - 1).max()
        require_within(name, errors[name], 0.2)

    by_fecirc()  # loads the compiled forms
    sides = {
        "recipe": lambda: score("recipe", _by_recipe(case)),
        "fecirc": lambda: score("fecirc", by_fecirc()),
    }
    times = race(sides, rounds)
    yield f"the paper's recipe / fecirc: {ratio(times['recipe'], times['fecirc'])}"
    yield f"their costs err by {errors['recipe']:.1e} and {errors['fecirc']:.1e}"


def _by_recipe(case: fecirc.Case) -> tuple[float, float]:
    """The reduced and the full cost of the optimal inputs. It runs all three checks."""
    grid = _Grid(problem_of(case))
    problem = control_problem(case, grid.reduced_model(21))
    trivial = problem.trivial_inputs()

    def objective(flat: Array) -> tuple[float, Array]:
        cost, gradient = problem.cost_and_gradient(flat.reshape(trivial.shape))
        return cost, gradient.ravel()

    found = scipy.optimize.minimize(objective, trivial.ravel(), method="BFGS", jac=True)
    all_inputs = (found.x.reshape(trivial.shape), trivial, 0 * trivial)
    full_costs = [grid.full_cost(problem, inputs) for inputs in all_inputs]
    return found.fun, full_costs[0]


class _Grid:
    """Central differences for h = ρ/ρs, with fluxes on the faces between cells."""

    def __init__(self, problem: Problem) -> None:
        process = problem.process
        axis = _SPACING * (np.arange(_CELLS) - (_CELLS - 1) / 2)
        points = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
        areas = np.full(len(points), _SPACING**2)
        norm = Norm(Stationary.normalised(process, process.energy(points), areas))
        self.mass = norm.weight(points) * areas
        shape = (_CELLS - 1, _CELLS)
        difference = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=shape) / _SPACING
        mean = sparse.diags_array([0.5, 0.5], offsets=[0, 1], shape=shape)

        def along(direction: int, matrix: sparse.sparray) -> sparse.sparray:
            factors = (matrix, sparse.eye_array(_CELLS))
            return sparse.kron(*(factors[::-1] if direction else factors), format="csr")

        parts = []
        for direction in (0, 1):
            slope, middle = along(direction, difference), along(direction, mean)
            faces = FluxTerms(problem.inputs, norm, middle @ points)
            weight = faces.weight * _SPACING**2
            driven = (-middle * drift[:, direction, None] for drift in faces.drifts)
            fluxes = [process.diffusion * slope, *driven]
            parts.append([-slope.T @ (flux * weight[:, None]) for flux in fluxes])
        self.generators = [x + y for x, y in zip(*parts, strict=True)]

        cells = FluxTerms(problem.inputs, norm, points)
        self.target = cells.target
        central = sparse.csr_array(np.gradient(np.eye(_CELLS), _SPACING, axis=0))
        self.rotations = [
            sparse.diags_array(scalar) + sum(along(i, central) * vector[:, i, None] for i in (0, 1))
            for vector, scalar, *_ in cells.rotation_terms
        ]
        bells = sum(np.exp(-np.sum((points - [x, 0]) ** 2, axis=1)) for x in (-1, 1))
        self.start = bells / bells.sum() / self.mass

    def reduced_model(self, modes: int) -> ReducedModel:
        values, basis = eigsh(self.generators[0], modes, sparse.diags_array(self.mass), sigma=1.0)
        values, basis = values[::-1], basis[:, ::-1] * np.sign(basis[:, -1].sum())
        dual = basis.T * self.mass
        couplings = [basis.T @ (matrix @ basis) for matrix in self.generators[1:]]
        rotations = [dual @ (matrix @ basis) for matrix in self.rotations]
        return ReducedModel(values, *couplings, *rotations, dual @ self.target, dual @ self.start)

    def full_cost(self, problem: ControlProblem, inputs: Array) -> float:
        """Backward Euler, which factorises again only when the inputs change."""
        w, dt, h, cost, last = problem.weights, problem.time_step, self.start, 0.0, None
        for u in inputs:
            if not np.array_equal(u, last):
                generator = sum(f * m for f, m in zip((1, *u), self.generators, strict=True))
                implicit = sparse.eye_array(len(h)) - generator * (dt / self.mass[:, None])
                solve, last = splu(implicit.tocsc()).solve, u
            h = solve(h)
            rotation = sum(f * (m @ h) for f, m in zip((1, *u), self.rotations, strict=True))
            squares = self.mass @ (h - 1) ** 2, self.mass @ (rotation - self.target) ** 2
            cost += dt * (np.dot([w.Q1, w.Q2], squares) + problem.input_weights @ u**2) / 2
        return float(cost + np.dot([w.Qf, w.Rf], squares) / 2)
