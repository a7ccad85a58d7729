"""From nothing to the paper's 21 eigenvalues, against NGSolve: on a small mesh, and a large one."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from benchmarks import ngsolve_peer
from benchmarks.problems import PAPER, paper_case, size_for, squares
from benchmarks.timing import race, ratio, require_within
from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Physics
from fecirc.geometry import build_mesh

_EXACT = np.array(PAPER["eigenvalues"])
_COUNT = len(_EXACT)
# The loosest tolerances, by powers of ten, at which ARPACK and fecirc lose no accuracy.
# At 1e-3 ARPACK falls short in 3 of 100 random starts.
_THEIR_RESIDUAL, _RESIDUAL = 1e-4, 1e-3
_BARE = {"control": None, "cost": None, "initial": None}


def on_a_small_mesh(rounds: int) -> Iterator[str]:
    """Each side has the quickest mesh and degree that reach 1e-5."""
    sides = {
        "NGSolve": lambda: ngsolve_peer.eigenvalues(6, 6, _COUNT, _THEIR_RESIDUAL, bonus=4),
        "fecirc on the same squares": _on_squares(6, 6),
        "fecirc with gmsh's triangles and the checks on the problem": _with_gmsh(0.8, 4),
    }
    for side in sides.values():
        side()  # compiles the forms
    yield from _against_ngsolve(sides, 1e-5, rounds)


def on_a_large_mesh(rounds: int) -> Iterator[str]:
    """About 400,000 unknowns of degree 3. The reference is good to 1e-7."""
    sides = {
        "NGSolve": lambda: ngsolve_peer.eigenvalues(210, 3, _COUNT, _THEIR_RESIDUAL, bonus=0),
        "fecirc on the same squares": _on_squares(210, 3),
        "fecirc with gmsh's triangles and the checks on the problem": _with_gmsh(
            size_for(400_000, degree=3), 3
        ),
    }
    for small in (_on_squares(6, 3), _with_gmsh(0.8, 3)):
        small()  # compiles the forms
    yield from _against_ngsolve(sides, 1e-7, rounds)


def _on_squares(cells: int, degree: int) -> Callable[[], Array]:
    process = Physics.of(paper_case(_BARE)).potential

    def eigenvalues() -> Array:
        operator = fem.assemble_operator(squares(cells), process, degree)
        return fem.slowest_modes(operator, _COUNT, residual=_RESIDUAL).eigenvalues

    return eigenvalues


def _with_gmsh(size: float, degree: int) -> Callable[[], Array]:
    case = paper_case(_BARE | {"domain.size": size, "domain.degree": degree})

    def eigenvalues() -> Array:
        operator = fem.assemble_operator(build_mesh(case).mesh, Physics.of(case).potential, degree)
        return fem.slowest_modes(operator, _COUNT, residual=_RESIDUAL).eigenvalues

    return eigenvalues


def _against_ngsolve(
    sides: Mapping[str, Callable[[], Array]], accuracy: float, rounds: int
) -> Iterator[str]:
    def checked(name: str) -> Callable[[], None]:
        return lambda: require_within(
            name, np.abs(sides[name]()[1:_COUNT] / _EXACT[1:] - 1).max(), accuracy
        )

    times = race({name: checked(name) for name in sides}, rounds)
    theirs = times.pop("NGSolve")
    for name, ours in times.items():
        yield f"NGSolve / {name}: {ratio(theirs, ours)}"
