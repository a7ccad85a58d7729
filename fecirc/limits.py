"""Limits on the size of a problem. Each is checked before the memory is asked for."""

import os
from contextlib import suppress
from pathlib import Path

CASE_FILE_BYTES = 5_000_000
MESH_FILE_BYTES = 2_000_000_000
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


def machine_memory() -> float:
    """Bytes that processes on this machine may use, within any container or SLURM allowance."""
    allowances = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            allowances.append(float(Path(path).read_text()))
    with suppress(KeyError, ValueError):
        allowances.append(float(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    return min(allowance for allowance in allowances if allowance > 0)
