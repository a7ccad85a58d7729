"""MPICH has 2048 communicators, so neither a kept result nor a finished case may hold one."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fecirc
from fecirc import fem
from fecirc.case import Physics
from tests.support import small_case

pytestmark = pytest.mark.mpi

WORLD = MPI.COMM_WORLD
TINY = {
    "domain.size": 1.5,
    "domain.degree": 2,
    "domain.tolerance": 0.1,
    "reduction.modes": 3,
    "control.steps": 2,
    "control.horizon": 0.01,
}


def spare_communicators():
    """Counted up to 2048, since other MPIs have no such limit."""
    taken = []
    try:
        while len(taken) < 2048:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for comm in taken:
        comm.Free()
    return len(taken)


def run_on_own_mesh(case):
    mesh = dolfinx.mesh.create_rectangle(WORLD, [[-2, -1], [2, 1]], [6, 4])
    return fecirc.run(case, mesh=mesh, checks=False)


def sweep_of_meshes(case):
    vary = {"domain.size": [1.5, 1.6]}
    return fecirc.sweep(case, vary, checks=False, ranks_per_case=WORLD.size)


def spectrum_with_a_mode_read(case):
    found = fecirc.spectrum(case)
    found.modes.function(1)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    "job", [spectrum_with_a_mode_read, fecirc.run, run_on_own_mesh, sweep_of_meshes]
)
def test_kept_results_hold_no_communicator(job):
    case = small_case(TINY)
    kept = [job(case)]
    before = spare_communicators()
    kept += [job(case), job(case)]
    assert spare_communicators() >= before


def test_result_gives_its_fields_after_the_users_mesh_is_gone():
    fields = run_on_own_mesh(small_case(TINY)).fields()
    assert fields.bounds[:4] == pytest.approx((-2, 2, -1, 1))
    assert fields["mode_0"] == pytest.approx(fields["rho_s"])


def test_kept_modes_are_the_right_functions_on_one_space():
    process = {"potential": 0, "diffusion": 1}
    box = {"shape": "polygon", "vertices": [[0, 0], [2, 0], [2, 1], [0, 1]]}
    modes = fecirc.spectrum(fecirc.Case(domain=box, process=process), 2).modes
    constant, slowest = modes.function(0), modes.function(1)
    assert constant.function_space is slowest.function_space
    x = slowest.function_space.tabulate_dof_coordinates()[:, 0]
    assert abs(slowest.x.array) == pytest.approx(abs(2**0.5 * np.cos(np.pi * x / 2)), abs=1e-4)


def test_kept_modes_can_be_projected_on():
    case = small_case(TINY)
    modes, physics = fecirc.spectrum(case).modes, Physics.of(case)
    actuation = fem.assemble_actuation(modes.operator, physics.alphas, physics.circulation)
    initial = fem.project_initial(modes.operator, physics.initial)
    fresh = fem.slowest_modes(modes.operator, len(modes))
    assert modes.vectors == pytest.approx(fresh.vectors, abs=1e-7)
    model = fem.reduce_model(modes, actuation, initial)
    assert model.eigenvalues == pytest.approx(fresh.eigenvalues)
