"""Result files, fields, figures and the report.

Names load on first use: `plot` needs no DOLFINx, and the process that draws must not start MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fecirc.results.plotting import plot
    from fecirc.results.saving import prepare_folder

__all__ = ["plot", "prepare_folder"]

_HOMES = {"plot": "plotting", "prepare_folder": "saving"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
