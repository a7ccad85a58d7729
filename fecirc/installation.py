"""Prepares the environment for MPI, and says how to get DOLFINx when it is missing."""

import importlib
import os
import sys
from contextlib import suppress

from fecirc.errors import ComputationError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def share_crowded_cores() -> None:
    """Makes MPICH's waiting ranks sleep if there are more ranks than cores. Call before MPI loads.

    Otherwise they spin through each other's time slices, and a run takes ten times as long.
    """
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    cores = allowed if allowed > 1 else os.cpu_count() or 1  # 1 may mean bound to its own core
    if int(os.environ.get("MPI_LOCALNRANKS", 1)) > cores:
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "200")


class _MpiFirst:
    """A finder of modules that finds none, but loads MPI ahead of those that are linked to it."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name.partition(".")[0] in ("petsc4py", "slepc4py", "dolfinx"):
            with suppress(ImportError, RuntimeError):  # the import itself will say what is missing
                importlib.import_module("mpi4py.MPI")


def load_mpi_before_solver() -> None:
    """Lets a script import PETSc or DOLFINx first: their wheel cannot find MPI's library alone.

    MPI is not loaded now, since `fecirc.control` works without it.
    """
    sys.meta_path.insert(0, _MpiFirst())


def require_solver() -> None:
    """Loads MPI, then PETSc, SLEPc and DOLFINx, in the order that they need."""
    try:
        for module in ("mpi4py.MPI", "petsc4py.PETSc", "slepc4py.SLEPc", "dolfinx"):
            importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        raise ComputationError(
            f"This needs DOLFINx with PETSc and SLEPc, and {module} does not load: {error}. On "
            'Linux x86-64, install them with `pip install ".[binary]"` in fecirc\'s source folder, '
            'or `pip install "fecirc[binary] @ URL"` with the address of its wheel or repository. '
            "Elsewhere, use the DOLFINx of conda or of your cluster (see docs/clusters.md)."
        ) from None
    if importlib.import_module("petsc4py.PETSc").ScalarType.__name__ != "float64":
        raise ComputationError("fecirc needs a PETSc with real double scalars. Load such a build.")
