"""fecirc steers a diffusion process to equilibrium, and leaves it circulating.

Names load on first use, so that `fecirc.control` needs only numpy and scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fecirc.errors import ComputationError, FecircError, InputError
from fecirc.installation import load_mpi_before_solver, require_solver, share_crowded_cores
from fecirc.progress import Progress
from fecirc.version import VERSION

if TYPE_CHECKING:
    from fecirc.case import Case, load_case
    from fecirc.study.pipeline import run
    from fecirc.study.result import Result
    from fecirc.study.spectrum import Spectrum, spectrum
    from fecirc.study.sweep import sweep

share_crowded_cores()
load_mpi_before_solver()

__version__ = VERSION
__all__ = [
    "Case",
    "ComputationError",
    "FecircError",
    "InputError",
    "Progress",
    "Result",
    "Spectrum",
    "load_case",
    "run",
    "spectrum",
    "sweep",
]

_HOMES = {
    "Case": "case",
    "load_case": "case",
    "Result": "study.result",
    "run": "study.pipeline",
    "Spectrum": "study.spectrum",
    "spectrum": "study.spectrum",
    "sweep": "study.sweep",
}
_STAGES = ("case", "control", "geometry", "fem", "design", "particles", "results")


def __getattr__(name: str) -> Any:
    if name not in _HOMES and name not in _STAGES:
        raise AttributeError(f"module 'fecirc' has no attribute {name!r}")
    home = _HOMES.get(name, name)
    if home.startswith(("study", "geometry", "fem", "design")):
        require_solver()
    module = importlib.import_module(f"fecirc.{home}")
    return module if name in _STAGES else getattr(module, name)
