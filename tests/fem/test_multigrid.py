"""Multigrid, which the options here force on small meshes, against exact and direct solutions."""

from functools import cache

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

from fecirc import Case, ComputationError, fem
from fecirc.case import Physics
from fecirc.control import Weights
from fecirc.design.space import DesignSpace
from fecirc.fem import block_solver, multigrid
from fecirc.fem.adjoint import Motion
from fecirc.fem.eigensolver import LOOSE
from fecirc.fem.linear_algebra import default_options
from fecirc.geometry import build_mesh, memory
from fecirc.geometry.distribution import gather
from tests.fem.setups import discretise, disk_case, harmonic
from tests.fem.test_spectra import bessel_spectrum

pytestmark = pytest.mark.mpi

BOX = {"shape": "box", "x": [-1, 1], "y": [-1, 1], "z": [-1, 1]}


def forced(*solvers):
    return default_options("fecirc_", {f"{name}_pc_type": "mg" for name in solvers})


def process(potential):
    return Physics.of(Case(domain=BOX, process={"potential": potential, "diffusion": 1})).potential


@cache
def cube(cells=3):
    ghosts = dolfinx.mesh.GhostMode.none
    corners = [[-1] * 3, [1] * 3]
    return dolfinx.mesh.create_box(MPI.COMM_WORLD, corners, [cells] * 3, ghost_mode=ghosts)


@pytest.fixture
def all_is_large(monkeypatch):
    for task in memory.Task:
        monkeypatch.setitem(memory.LARGEST_FACTORISED, task, 0)


@pytest.fixture
def no_factors(monkeypatch, all_is_large):
    monkeypatch.setattr(multigrid, "job_memory", lambda _: 0)


@pytest.mark.slow
@pytest.mark.usefixtures("no_factors")
def test_space_switches_by_itself_and_keeps_multiplicities_under_a_steep_weight():
    """ρs falls by e^60. The modes are Hermite polynomials, which the elements hold exactly."""
    operator = fem.assemble_operator(cube(4), process("20 * (x^2 + y^2 + z^2)"), 3)
    found = fem.slowest_modes(operator, 5).eigenvalues
    assert found == pytest.approx([0] + [-40] * 3 + [-80] * 6, rel=1e-3)
    with default_options("fecirc_st_", {"pc_type": "cholesky"}):
        assert found == pytest.approx(fem.slowest_modes(operator, 5).eigenvalues, rel=1e-11)


@pytest.mark.usefixtures("no_factors")
def test_a_start_that_lacks_a_mode_does_not_hide_it():
    flat = process("0")
    like = fem.slowest_modes(fem.assemble_operator(cube(), flat, 2), 7)
    like.vectors[:, 2] = fem.slowest_modes(like.operator, 8).vectors[:, 7]
    found = fem.slowest_modes(fem.assemble_operator(cube(), flat, 3), 7, residual=LOOSE, like=like)
    squares = np.array([0, 1, 1, 1, 2, 2, 2])
    assert found.eigenvalues == pytest.approx(-(np.pi**2) / 4 * squares, rel=1e-3)


def test_the_rate_between_deep_wells_keeps_its_digits():
    wells = Case(
        domain={"shape": "rectangle", "x": [-1.6, 1.6], "y": [-1, 1], "size": 0.25},
        process={"potential": "20 * (x^2 - 1)^2 + 5 * y^2", "diffusion": 1},
    )
    operator = fem.assemble_operator(build_mesh(wells).mesh, Physics.of(wells).potential)
    direct = fem.slowest_modes(operator, 3).eigenvalues
    with forced("st"):
        found = fem.slowest_modes(operator, 3, residual=LOOSE).eigenvalues
    assert -1e-7 < direct[1] < 0
    assert found == pytest.approx(direct, rel=1e-5, abs=0)


@pytest.mark.parametrize("largest_coarse", [10_000, 0], ids=["direct below", "algebraic below"])
def test_a_torus_has_its_fourfold_rates(monkeypatch, largest_coarse):
    monkeypatch.setattr(multigrid, "_LARGEST_COARSE", largest_coarse)
    domain = {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "periodic": ["x", "y"], "size": 0.1}
    torus = Case(domain=domain, process={"potential": 0, "diffusion": 1})
    operator = fem.assemble_operator(build_mesh(torus).mesh, Physics.of(torus).potential)
    with forced("st"):
        found = fem.slowest_modes(operator, 6).eigenvalues
    assert found == pytest.approx(-4 * np.pi**2 * np.array([0] + [1] * 4 + [2] * 4), rel=1e-6)


@pytest.mark.slow
def test_turning_modes():
    actuation = discretise(disk_case(0.6))[1]
    with forced("st"):
        found = fem.driven_spectrum(actuation, (0, 1), 5).eigenvalues
    assert found == pytest.approx(bessel_spectrum(5, 1), rel=1e-5)


@pytest.mark.slow
def test_time_steps_keep_the_mass_and_the_adjoint_gives_the_same_gradient():
    def outcome():
        _, actuation, initial = harmonic()
        model, how = fem.FullModel(actuation, initial), fem.Stepping()
        motion = Motion.of(model, np.array([[1.0, 1], [3, 1]]), 0.1, Weights(*[1] * 6), how)
        assert motion.check.health.mass_error < 1e-12
        return [motion.check.cost, *motion.gradient(motion.adjoint(how)).ravel()]

    direct = outcome()
    with forced("check", "mass"):
        assert outcome() == pytest.approx(direct, rel=1e-5, abs=1e-7)


def test_time_steps_whose_solves_stop_short_fail(monkeypatch):
    monkeypatch.setattr(multigrid, "_ITERATIONS", 1)
    with forced("check"), pytest.raises(ComputationError, match="Multigrid did not converge"):
        fem.check_inputs(*harmonic()[1:], [[3, 1]], 0.02, Weights(*[1] * 6))


@pytest.mark.slow
@pytest.mark.usefixtures("all_is_large")
def test_an_iteration_that_stops_short_falls_back_or_fails(monkeypatch):
    monkeypatch.setattr(multigrid, "_ITERATIONS", 2)
    monkeypatch.setattr(block_solver, "_ITERATIONS", 2)
    operator = fem.assemble_operator(cube(), process("0"), 3)
    case = Case(
        domain=BOX,
        process={"potential": 0, "diffusion": 1},
        control={"alpha": "x", "phi": ["0"] * 3},
    )
    turning = fem.assemble_actuation(
        operator, Physics.of(case).alphas, Physics.of(case).circulation
    )
    rates = [0] + [-(np.pi**2) / 4] * 3
    jobs = [
        (lambda: fem.slowest_modes(operator, 4).eigenvalues, rates),
        (lambda: fem.driven_spectrum(turning, (0, 0), 4).eigenvalues, rates),
        (lambda: operator.unknowns_of(operator.forms.load(operator.weight)), 1),
    ]
    for job, exact in jobs:
        assert job() == pytest.approx(exact, rel=1e-4)
    monkeypatch.setattr(multigrid, "job_memory", lambda _: 0)
    for job, _ in jobs:
        with pytest.raises(ComputationError, match="Multigrid did not converge"):
            job()


@pytest.mark.parametrize("method", ["cholesky", "mg"])
def test_design_solves_in_space(method):
    space = DesignSpace(MPI.COMM_WORLD.bcast(gather(cube(2))), process("5 * x^2"))
    x, y, z = space.points.T
    slope = np.column_stack([y, x, 2 * z])
    with default_options("fecirc_design_", {"pc_type": method}):
        potential = space.potential_solver(space.rho_s)(space.rho_s[:, None] * slope)
    assert space.gradient(potential) == pytest.approx(slope, abs=1e-5)
