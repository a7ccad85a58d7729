"""From nothing to the paper's 21 eigenvalues within 5e-5."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.constants
from fplanck.solver import FokkerPlanck
from scipy.sparse.linalg import eigs

import fecirc
from benchmarks.problems import PAPER, paper_case
from benchmarks.timing import race, ratio, require_within
from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Physics
from fecirc.geometry import build_mesh

_ACCURACY = 5e-5
_EXACT = np.array(PAPER["eigenvalues"])
_TRIAL_CELLS = 100


def against_fplanck(rounds: int) -> Iterator[str]:
    """Each side gets the coarsest mesh that meets the accuracy, found before the clock starts."""
    # fplanck is of second order.
    cells = math.ceil(
        1.01 * _TRIAL_CELLS * math.sqrt(_error(_by_fplanck(_TRIAL_CELLS)) / _ACCURACY)
    )
    sizes = np.arange(2.0, 0.3, -0.1)
    size = next(size for size in sizes if _error(_by_stages(size)) <= _ACCURACY)
    automatic = paper_case({"domain.tolerance": _ACCURACY})

    def checked(name: str, eigenvalues: Array) -> None:
        require_within(name, _error(eigenvalues), _ACCURACY)

    times = race(
        {
            "fplanck": lambda: checked("fplanck", _by_fplanck(cells)),
            "stages": lambda: checked("fecirc", _by_stages(size)),
            "whole": lambda: checked("fecirc", fecirc.spectrum(automatic).eigenvalues),
        },
        rounds,
    )
    yield f"fplanck on {cells}² cells / size {size:.1f}: {ratio(times['fplanck'], times['stages'])}"
    yield f"the same / automatic mesh and error estimate: {ratio(times['fplanck'], times['whole'])}"


def _error(eigenvalues: Array) -> float:
    return float(np.abs(eigenvalues[1 : len(_EXACT)] / _EXACT[1:] - 1).max())


def _by_stages(size: float) -> Array:
    case = paper_case({"domain.size": size, "control": None, "cost": None, "initial": None})
    operator = fem.assemble_operator(build_mesh(case).mesh, Physics.of(case).potential)
    return fem.slowest_modes(operator, len(_EXACT)).eigenvalues


def _by_fplanck(cells: int) -> Array:
    equation = FokkerPlanck(
        temperature=2 / scipy.constants.k,
        drag=1,
        extent=[8, 8],
        resolution=8 / cells * (1 + 1e-12),  # it rounds the number of cells up
        potential=lambda x, y: 2 * x**2 + 3 * y**2,
    )
    values = eigs(equation.master_matrix, len(_EXACT), sigma=1.0, return_eigenvectors=False)
    return np.sort(values.real)[::-1]
