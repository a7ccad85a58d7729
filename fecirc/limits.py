"""Limits on the size of a problem. Each is checked before the memory is asked for."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CASE_FILE_BYTES = 5_000_000
MESH_FILE_BYTES = 2_000_000_000
TABLE_FILE_BYTES = 200_000_000
TABLE_POINTS = 2_000_000
SCRIPT_FILES = 100
# Processor time for one step of gmsh on a user's file, and what each expected cell adds to it.
GMSH_SECONDS = 30.0
GMSH_SECONDS_PER_CELL = 2e-3
FORMULA_CHARACTERS = 20_000
FORMULA_NESTING = 30
FORMULA_FACTORS = 40
EXPONENT = 1000
POLYGON_VERTICES = 20_000
ASPECT = 1e5
ELLIPSE_ASPECT = 1e3
GAUSSIANS = 1000
SHAPES = 20
DEGREE = 8
STEPS = 1_000_000
MODES = 2000
ITERATIONS = 100_000
SWEEP_CASES = 10_000
PARTICLES = 1_000_000_000
CUTOFF = 250.0
FLOOR = 1000

GIGABYTE = 1e9

_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def machine_memory() -> float:
    """Bytes that processes on this machine may use, within any container or SLURM allowance."""
    physical = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    allowances = (physical, *_cgroup_allowances(), *_slurm_allowances())
    return min(allowance for allowance in allowances if allowance > 0)


def usable_cores() -> int:
    """Cores that this process may use, within its affinity and any container or SLURM allowance."""
    has_affinity = hasattr(os, "sched_getaffinity")  # macOS has none
    counts = [float(len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1)]
    with suppress(KeyError, ValueError):
        counts.append(float(os.environ["SLURM_CPUS_ON_NODE"]))
    files = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
    for controller, names in files.items():
        for group in _cgroups(controller):
            with suppress(OSError, ValueError):  # no such group here, or "max"
                quota, period = " ".join((group / name).read_text() for name in names).split()
                counts.append(float(quota) / float(period))
    return max(1, int(min(count for count in counts if count > 0)))


def _cgroup_allowances() -> Iterator[float]:
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        for group in _cgroups(controller):
            with suppress(OSError, ValueError):  # no such group here, or "max"
                yield float((group / name).read_text())


def _cgroups(controller: str) -> list[Path]:
    """This process's control group and all above it. Version 2 names no controller."""
    groups: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    own = Path(groups.get(controller, "").lstrip("/"))
    return [_CGROUPS / controller / group for group in (own, *own.parents)]


def _slurm_allowances() -> Iterator[float]:
    """From --mem, --mem-per-cpu and --mem-per-gpu, which SLURM passes on in MiB."""
    counts = {
        "NODE": "1",
        "CPU": os.environ.get("SLURM_CPUS_ON_NODE", str(os.cpu_count())),
        "GPU": os.environ.get("SLURM_GPUS_ON_NODE", ""),
    }
    for unit, count in counts.items():
        with suppress(KeyError, ValueError):
            yield float(os.environ[f"SLURM_MEM_PER_{unit}"]) * int(count) * 2**20
