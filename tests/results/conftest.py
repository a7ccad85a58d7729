import shutil

from mpi4py import MPI

import pytest

import fecirc
from tests.results.cases import SMALL


@pytest.fixture(scope="session")
def small():
    """A quick result, solved by each rank on its own."""
    return fecirc.run(SMALL, MPI.COMM_SELF)


@pytest.fixture(scope="session")
def paper_folder(tmp_path_factory):
    """The paper's case with all its figures. Tests must leave it as it is."""
    case = fecirc.load_case("paper", {"particles.count": 10_000})
    return fecirc.run(case, MPI.COMM_SELF).save(tmp_path_factory.mktemp("paper"))


@pytest.fixture
def paper_copy(paper_folder, tmp_path):
    return shutil.copytree(paper_folder, tmp_path / "copy")
