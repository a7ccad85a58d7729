"""Says how to get DOLFINx when it is missing."""

import importlib

from fecirc.errors import ComputationError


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
