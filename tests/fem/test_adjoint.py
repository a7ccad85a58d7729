"""The floored norm against an exact solution, and the adjoint against differences."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest

from fecirc import Case, fem
from fecirc.case.translation import path_resolution_of, problem_of
from fecirc.control import ControlProblem, Weights
from fecirc.fem.snapshots import constant, enriched, snapshots
from fecirc.geometry import mesh_problem
from fecirc.study.discretisation import on_mesh

WEIGHTS = Weights(Q1=10, Q2=0.3, R1=1, R2=0.1, Qf=5, Rf=0.2)
INPUTS = np.array([[1.5, 0.2], [0.8, 0.5], [-0.3, 0.9], [0.1, 1.2]])
TIGHT = fem.Stepping(tolerance=1e-8)
VARIANCE, REPULSION = 0.25, "exp(-(x^2 + y^2)/2)"


@cache
def trap(floor, start, size=0.7, degree=4, interaction=None):
    """V = |x|²/2, with ρs shifted to x = `start` at first."""
    case = Case(
        domain={"shape": "rectangle", "x": [-3.5, 5], "y": [-3.5, 3.5], "size": size},
        process={
            "potential": "(x^2 + y^2)/2",
            "diffusion": VARIANCE,
            "interaction": interaction,
            "state": interaction and "1",
        },
        initial={"gaussians": [{"mean": [start, 0], "covariance": [VARIANCE, VARIANCE]}]},
        control={"alpha": "x", "phi": "rho_s / 4"},
        cost={"floor": floor},
    )
    problem = problem_of(case)
    problem = fem.solve_stationary(problem, 1e-3).fill_in(problem)
    domain = mesh_problem(problem, path_resolution_of(case), MPI.COMM_WORLD)
    return on_mesh(problem, domain, degree).full


def exact_error(mean, floor):
    """‖ρ − ρs‖ of the shifted Gaussian, by the trapezoidal rule."""
    x, y = np.meshgrid(*2 * [np.arange(-6, 6, 0.05)])
    rho, rho_s = (
        np.exp(-((x - m) ** 2 + y**2) / 2 / VARIANCE) / 2 / np.pi / VARIANCE for m in (mean, 0)
    )
    return 0.05 * np.sqrt(np.sum((rho - rho_s) ** 2 / (rho_s + floor / 4 / np.pi / VARIANCE)))


@pytest.mark.slow
def test_a_cloud_from_the_far_tails_converges_to_the_exact_motion():
    """It starts five standard deviations out, where ρ/ρs reaches e³⁷."""
    push, errors = 0.5, []
    for size in (0.7, 0.35):
        found = trap(0.1, 2.5, size).simulate(np.tile([push, 0], (4, 1)), 1.0, TIGHT)
        means = (2.5 + push) * np.exp(-found.times) - push
        errors.append(np.abs(found.e_rho / [exact_error(m, 0.1) for m in means] - 1).max())
        assert found.health.mass_error < 1e-12
    assert errors[1] < min(2e-6, errors[0] / 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("floor", "start", "interaction"),
    [
        (0.0, 0.4, None),
        pytest.param(0.1, 2.0, None, marks=pytest.mark.mpi),
        pytest.param(0.1, 1.0, REPULSION, marks=[pytest.mark.mpi, pytest.mark.long]),
    ],
)
def test_taylor_remainder_of_the_full_cost_is_of_second_order(floor, start, interaction):
    def moved(inputs):
        return fem.Motion.of(
            trap(floor, start, 1.2 if interaction else 0.7, 4, interaction),
            inputs,
            0.6,
            WEIGHTS,
            TIGHT,
        )

    motion = moved(INPUTS)
    direction = np.random.default_rng(0).uniform(0.5, 1.5, INPUTS.shape)
    slope = np.vdot(motion.gradient(motion.adjoint(TIGHT)), direction)
    remainders = [
        moved(INPUTS + size * direction).check.cost - motion.check.cost - size * slope
        for size in 0.02 / 2.0 ** np.arange(4)
    ]
    assert -np.diff(np.log2(np.abs(remainders))) == pytest.approx(2, abs=0.05)


@pytest.mark.slow
@pytest.mark.mpi
def test_a_basis_of_state_and_adjoint_has_the_full_cost_and_gradient():
    full = trap(0.1, 2.0)
    operator, motion = full.actuation.operator, fem.Motion.of(full, INPUTS, 0.6, WEIGHTS, TIGHT)
    adjoint = motion.adjoint(TIGHT)
    columns = np.hstack([snapshots(operator, path) for path in (motion.path, adjoint)])
    model = fem.reduce_on(enriched(operator, constant(operator), columns, 1e-5), full)
    cost, gradient = ControlProblem(model, WEIGHTS, 0.6, 4, substeps=100).cost_and_gradient(INPUTS)
    assert cost == pytest.approx(motion.check.cost, rel=2e-5)
    assert gradient == pytest.approx(motion.gradient(adjoint), abs=1e-4 * np.abs(gradient).max())
