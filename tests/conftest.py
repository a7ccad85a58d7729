import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
# Tests run side by side, so waiting ranks must not spin.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "200")

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def shared_path(tmp_path):
    """One temporary folder for all ranks."""
    from mpi4py import MPI

    return MPI.COMM_WORLD.bcast(tmp_path)
