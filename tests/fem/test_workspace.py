"""MUMPS is given too little workspace, or too little memory, in each kind of factorisation."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc

from fecirc import ComputationError, fem
from fecirc.control import Weights
from fecirc.fem.linear_algebra import default_options
from tests.fem.setups import harmonic

pytestmark = pytest.mark.mpi

MUMPS = {"pc_factor_mat_solver_type": "mumps"}


def cost(operator, actuation, initial):
    return fem.check_inputs(actuation, initial, [[1, 1], [3, 1]], 0.02, Weights(*[1] * 6)).cost


def rates(operator, actuation, initial):
    return fem.slowest_modes(operator, 3).eigenvalues


def projected_norm(operator, actuation, initial):
    return MPI.COMM_WORLD.allreduce(np.dot(operator.unknowns_of(initial.load), initial.load))


SOLVERS = pytest.mark.parametrize(
    ("prefix", "solve"),
    [
        ("fecirc_check_", cost),
        ("fecirc_st_", rates),
        ("fecirc_inertia_", rates),
        ("fecirc_mass_", projected_norm),
    ],
)


@SOLVERS
def test_too_little_workspace_changes_no_result(prefix, solve):
    expected = solve(*harmonic())
    with default_options(prefix, MUMPS | {"mat_mumps_icntl_14": -90}):
        assert solve(*harmonic()) == pytest.approx(expected, rel=1e-9)
        assert PETSc.Options(prefix).getInt("mat_mumps_icntl_14") == -90


@SOLVERS
def test_too_little_memory_is_named(prefix, solve):
    with (
        default_options(prefix, MUMPS | {"mat_mumps_icntl_23": 1}),
        pytest.raises(ComputationError, match=f"MUMPS ran out of memory.*-{prefix}mat_mumps"),
    ):
        solve(*harmonic())


@pytest.mark.parametrize("method", ["cg", "gmres"])
def test_a_solve_that_stops_short_is_still_an_error_after_a_shortage(method):
    with default_options("fecirc_mass_", MUMPS | {"mat_mumps_icntl_14": -90}):
        projected_norm(*harmonic())
    with (
        default_options("fecirc_mass_", {"ksp_type": method, "pc_type": "none", "ksp_max_it": 2}),
        pytest.raises(ComputationError, match="not converged"),
    ):
        projected_norm(*harmonic())
