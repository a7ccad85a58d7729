import os
import time

from mpi4py import MPI

import psutil
import pytest

from fecirc import limits
from fecirc.results import drawing_process
from fecirc.results.drawing_process import drawing_ahead


@pytest.mark.parametrize(("cores", "wanted", "count"), [(2, True, 1), (1, True, 0), (2, False, 0)])
def test_the_child_starts_early_only_on_a_spare_core_and_ends_if_the_solve_fails(
    monkeypatch, cores, wanted, count
):
    monkeypatch.setattr(limits, "usable_cores", lambda: cores)
    before = set(psutil.Process().children())
    with pytest.raises(KeyError), drawing_ahead(MPI.COMM_SELF, wanted):
        with drawing_ahead(MPI.COMM_SELF, wanted):
            assert len(set(psutil.Process().children()) - before) == count
        raise KeyError
    assert set(psutil.Process().children()) <= before


def test_the_child_gives_its_memory_back_during_a_long_solve(monkeypatch):
    monkeypatch.setattr(limits, "usable_cores", lambda: 2)
    monkeypatch.setattr(drawing_process, "_PATIENCE_SECONDS", 0.0)
    before = set(psutil.Process().children())
    with drawing_ahead(MPI.COMM_SELF):
        for _ in range(3000):
            if not (left := set(psutil.Process().children()) - before):
                break
            time.sleep(0.01)
        assert not left


@pytest.mark.parametrize(
    ("files", "slurm", "cores"),
    [
        ({"job/cpu.max": "max 100000"}, "", 8),
        ({"job/cpu.max": "max 100000", "cpu.max": "250000 100000"}, "", 2),
        ({"job/cpu.max": "50000 100000"}, "", 1),
        ({"cpu/job/cpu.cfs_quota_us": "300000", "cpu/job/cpu.cfs_period_us": "100000"}, "", 3),
        ({"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, "4", 4),
    ],
)
def test_cores_are_those_of_the_affinity_the_container_and_slurm(
    tmp_path, monkeypatch, files, slurm, cores
):
    for name, text in {"own": "0::/job\n3:cpu,cpuacct:/job", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)))
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", slurm)
    assert limits.usable_cores() == cores


def test_cores_are_counted_on_a_system_without_affinity(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    assert 1 <= limits.usable_cores() <= os.cpu_count()
