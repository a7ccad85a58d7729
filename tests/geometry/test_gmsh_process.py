import pytest

from tests.support import launch

AFTER_ITS_END = """
from fecirc.geometry.gmsh.process import GmshStopped, remote_gmsh
from petsc4py import PETSc

with remote_gmsh() as gmsh:
    gmsh.model.add("alive")
    gmsh.process._process.kill()
    gmsh.process._process.wait()
    try:
        gmsh.model.add("longer than any buffer" * 100_000)
    except GmshStopped as error:
        print(error)
"""


@pytest.mark.slow
def test_a_call_to_a_worker_that_has_ended_does_not_make_petsc_abort():
    ended = launch("-c", AFTER_ITS_END)
    assert (ended.returncode, ended.stdout) == (0, "it crashed or exited, with status -9\n")
