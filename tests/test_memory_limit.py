"""The memory that a job may use, on mock control groups and SLURM variables."""

import os

from mpi4py import MPI

import pytest

import fecirc
from fecirc import limits
from fecirc.errors import MemoryLimitError
from fecirc.geometry.memory import require_room
from fecirc.parallel import job_memory, teams
from fecirc.problem import Resolution
from tests.support import small_case

MIB = 2**20
WORLD = MPI.COMM_WORLD


@pytest.fixture(autouse=True)
def _bare_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/job/step", {"job/memory.max": 9000, "job/step/memory.max": 5000}),
        ("0::/job/step/task", {"job/memory.max": 5000, "job/step/task/memory.max": "max"}),
        ("0::/job", {"job/memory.max": 5000, "other/memory.max": 1000}),
        ("5:cpu:/\n4:memory:/job/step\n0::/", {"memory/job/memory.limit_in_bytes": 5000}),
        ("4:cpu,memory:/a:b", {"memory/a:b/memory.limit_in_bytes": 5000}),
        ("4:memory:/path/on/the/host", {"memory/memory.limit_in_bytes": 5000}),
        ("garbled", {"memory.max": 5000}),
    ],
)
def test_the_tightest_control_group_around_the_process_counts(own, files, tmp_path):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert limits.machine_memory() == 5000


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"MEM_PER_NODE": 300}, 300),
        ({"MEM_PER_CPU": 100, "CPUS_ON_NODE": 3}, 300),
        ({"MEM_PER_CPU": 1}, os.cpu_count()),
        ({"MEM_PER_GPU": 150, "GPUS_ON_NODE": 2}, 300),
        ({"MEM_PER_NODE": 0, "MEM_PER_CPU": 100, "CPUS_ON_NODE": 3}, 300),  # 0 is the whole node
    ],
)
def test_slurms_allowance_counts(variables, mebibytes, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert limits.machine_memory() == mebibytes * MIB


@pytest.mark.mpi
def test_teams_at_work_share_a_machine(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "600")
    with teams(WORLD, 1, busy=WORLD.size) as team:
        assert job_memory(team) == pytest.approx(600 * MIB / WORLD.size)
    with teams(WORLD, 1, busy=1) as team:
        assert WORLD.bcast(job_memory(team)) == 600 * MIB
    with teams(WORLD, WORLD.size, busy=1) as team:
        assert job_memory(team) == 600 * MIB
    assert job_memory(WORLD) == 600 * MIB


@pytest.mark.mpi
def test_a_sweep_refuses_what_exceeds_a_teams_share(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    remedy = "share.*--ranks-per-case" if WORLD.size > 1 else "is this job's memory"
    with pytest.raises(fecirc.InputError, match=remedy):
        fecirc.sweep(small_case(), {"cost.Q1": [1, 2]})


def test_space_is_refused_where_as_many_unknowns_in_the_plane_fit():
    """A million unknowns of degree 4 were measured at 6.5 GB in the plane, and 10 GB in space."""
    wanted = Resolution(modes=10, degree=4, tolerance=1e-5, cutoff=30)
    require_room(125_000, 2, wanted, 8e9, "the mesh")
    require_room(94_000, 3, wanted, 12e9, "the mesh")
    with pytest.raises(MemoryLimitError, match=r"1e\+06 unknowns"):
        require_room(94_000, 3, wanted, 8e9, "the mesh")
