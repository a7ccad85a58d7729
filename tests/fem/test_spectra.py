from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

from fecirc import Case, ComputationError, InputError, fem
from fecirc.case import Physics
from fecirc.fem import eigensolver
from fecirc.fem.linear_algebra import default_options, project
from tests.accuracy.truth import disk_spectrum
from tests.fem.setups import discretise, disk_case, harmonic

pytestmark = pytest.mark.mpi


def bessel_spectrum(count, turning=0.0):
    """Of `disk_case`."""
    return disk_spectrum(count, radius=2, diffusion=0.7, turning=turning)


def rectangle_modes(mesh, count):
    physics = Physics.of(Case(process={"potential": 0, "diffusion": 0.3}))
    return fem.slowest_modes(fem.assemble_operator(mesh, physics.potential, 4), count)


@pytest.mark.parametrize(
    ("degree", "sizes", "bound"),
    [(1, (0.2, 0.1), 5e-3), (2, (0.4, 0.2), 4e-5), (3, (0.5, 0.25), 4e-7), (4, (0.7, 0.35), 1e-8)],
)
def test_disk_eigenvalues_converge_at_twice_the_degree(degree, sizes, bound):
    errors, cells = [], []
    for size in sizes:
        operator = discretise(disk_case(size, degree))[0]
        found = fem.slowest_modes(operator, 6).eigenvalues
        errors.append(np.abs(found[1:] / bessel_spectrum(6).real[1:] - 1).max())
        cells.append(operator.space.mesh.topology.index_map(2).size_global)
    rate = 2 * np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0])
    assert rate > 2 * degree - 0.5
    assert errors[1] < bound


@pytest.mark.parametrize(("degree", "cells"), [(1, 12), (2, 6), (3, 4), (4, 3)])
def test_each_eigenvalue_of_a_rectangle_converges_at_twice_the_degree(degree, cells):
    """In the disk the wall's shape errs too, and its error falls more slowly."""
    exact = np.sort([np.pi**2 * (i * i / 1.3**2 + j * j) for i in range(4) for j in range(4)])
    potential = Physics.of(Case(process={"potential": 0, "diffusion": 1})).potential
    errors = []
    for count in (cells, 2 * cells):
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [1.3, 1]], [count, count])
        modes = fem.slowest_modes(fem.assemble_operator(mesh, potential, degree), 6)
        errors.append(-modes.eigenvalues[1:] - exact[1:6])
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * degree, abs=0.3)


def test_modes_are_orthonormal_and_start_with_the_constant():
    operator = harmonic()[0]
    modes = fem.slowest_modes(operator, 10)
    assert modes.eigenvalues == pytest.approx([0, -2, -2, -4, -4, -4, -6, -6, -6, -6], rel=1e-5)
    assert project(operator.mass, modes.vectors) == pytest.approx(np.eye(10), abs=1e-10)
    assert (modes.vectors[:, 0] == 1).all()


def test_a_cut_through_equal_eigenvalues_takes_the_cluster():
    assert [len(fem.slowest_modes(harmonic()[0], count)) for count in (2, 4, 6, 7)] == [3, 6, 6, 10]


def test_exactly_repeated_eigenvalues_on_quadrilaterals():
    """The mesh has the square's symmetry, so pairs are equal to rounding."""
    mesh = dolfinx.mesh.create_unit_square(
        MPI.COMM_WORLD, 8, 8, dolfinx.mesh.CellType.quadrilateral
    )
    exact = np.sort([0.3 * np.pi**2 * (i * i + j * j) for i in range(8) for j in range(8)])
    assert -rectangle_modes(mesh, 26).eigenvalues == pytest.approx(exact[:26], rel=1e-5)


def test_inertia_recovers_an_eigenvalue_that_the_solver_missed(monkeypatch):
    honest = eigensolver.ShiftInvert.beyond

    def forgetful(self, known, count):
        values, columns = honest(self, known, count)
        first_round = known.shape[1] == 1
        return (values[1:], columns[:, 1:]) if first_round else (values, columns)

    monkeypatch.setattr(eigensolver.ShiftInvert, "beyond", forgetful)
    found = fem.slowest_modes(harmonic()[0], 3).eigenvalues
    assert found == pytest.approx([0, -2, -2], rel=1e-6)


def test_modes_are_the_same_functions_on_another_mesh():
    """Signs, and the basis of a repeated eigenvalue, are fixed."""
    moments = []
    for cells in (6, 9):
        kind = dolfinx.mesh.CellType.quadrilateral
        modes = rectangle_modes(
            dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells, kind), 9
        )
        quadrature = modes.operator.quadrature
        x, y = np.moveaxis(quadrature.points, -1, 0)
        values = [quadrature.jets(modes.function(m).x.array)[0] for m in range(9)]
        moments.append([quadrature.integrate(h * np.exp(3 * x + 2 * y)) for h in values])
    assert moments[0] == pytest.approx(moments[1], rel=1e-3)


def test_both_solvers_agree_without_inputs():
    operator, actuation, _ = discretise(disk_case(0.5))
    symmetric = fem.slowest_modes(operator, 12).eigenvalues
    assert fem.driven_spectrum(actuation, (0, 0), 12).eigenvalues == pytest.approx(
        symmetric, abs=1e-8
    )


@pytest.mark.parametrize("turning", [1.0, 25.0])
def test_slow_modes_that_turn_fast_are_not_passed_over(turning):
    actuation = discretise(disk_case(0.4))[1]
    found = fem.driven_spectrum(actuation, (0, turning), 10).eigenvalues
    assert found == pytest.approx(bessel_spectrum(10, turning), rel=1e-5)


def test_a_constant_push_only_moves_a_harmonic_well():
    found = fem.driven_spectrum(harmonic()[1], (0.8, 0), 6).eigenvalues
    assert found == pytest.approx([0, -2, -2, -4, -4, -4], rel=1e-4)


def test_more_modes_than_unknowns_are_refused():
    with pytest.raises(InputError, match="unknowns"):
        fem.slowest_modes(discretise(disk_case(2, 1))[0], 500)


@pytest.mark.parametrize(
    "options",
    [
        {"eps_max_it": 1, "eps_ncv": 14},
        {"st_ksp_type": "cg", "st_pc_type": "none", "st_ksp_max_it": 2},
        {"st_pc_factor_mat_solver_type": "nonesuch"},
    ],
)
def test_a_failed_solve_is_never_silent(options):
    operator = harmonic()[0]
    with default_options("fecirc_", options), pytest.raises(ComputationError, match=r"SLEPc|PETSc"):
        fem.slowest_modes(operator, 10)


def test_one_solver_may_be_asked_for_ever_more_eigenvalues():
    operator = discretise(disk_case(0.7))[0]
    stiffness, mass = operator.scaled(operator.stiffness), operator.scaled(operator.mass)
    nothing = np.empty((len(operator.scales), 0))
    pencil = eigensolver.Pencil(stiffness, mass, operator.scaled_space)
    with eigensolver.shift_invert(pencil, -1.0, True, eigensolver.TIGHT) as solver:
        solver.beyond(nothing, 1)
        rates = np.sort(solver.beyond(nothing, 40)[0].real)
    assert -rates[:6] == pytest.approx(bessel_spectrum(6).real, abs=1e-4)
