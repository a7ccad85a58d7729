import json

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from dolfinx.mesh import CellType

import fecirc
from fecirc.geometry.distribution import gather
from tests.geometry.drawing import OBLONG, case_on, plain_mesh, written
from tests.support import command

WORLD = MPI.COMM_WORLD


@pytest.mark.mpi
@pytest.mark.parametrize("kind", [CellType.triangle, CellType.quadrilateral])
def test_a_dolfinx_mesh_is_trimmed_and_solved(kind):
    mesh = dolfinx.mesh.create_rectangle(WORLD, [[-4, -4], [4, 4]], [24, 24], kind)
    found = fecirc.spectrum(case_on({}, "2*x^2 + 3*y^2", 0.5), 5, mesh=mesh)
    np.testing.assert_allclose(found.eigenvalues, [0, -4, -6, -8, -10], rtol=1e-6)
    assert found.summary["mesh"]["area"] == pytest.approx(64)
    assert found.summary["mesh"]["left_out_area"] > 20


@pytest.mark.slow
def test_two_cells_on_three_ranks(tmp_path):
    domain = written(tmp_path / "a.msh", plain_mesh(OBLONG, [(0, 1, 2), (0, 2, 3)]))
    (tmp_path / "case.toml").write_text(case_on(domain).to_toml())
    done = command("spectrum", tmp_path / "case.toml", "--json", ranks=3, timeout=120)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert abs(found["eigenvalues"][1] + np.pi**2 / 4) < found["eigenvalue_errors"][1] < 0.01


@pytest.mark.mpi
def test_the_order_of_a_dolfinx_mesh_does_not_depend_on_the_ranks():
    shared, alone = (
        gather(dolfinx.mesh.create_unit_square(comm, 5, 5)) for comm in (WORLD, MPI.COMM_SELF)
    )
    assert WORLD.bcast(shared and np.array_equal(shared.nodes, alone.nodes))
