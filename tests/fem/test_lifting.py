"""Modes that are lifted from another degree are those that SLEPc finds directly."""

from dataclasses import replace

import numpy as np
import pytest

from fecirc import Case, fem
from fecirc.case import Physics
from fecirc.fem import lifting, modes
from fecirc.fem.linear_algebra import project
from fecirc.geometry import build_mesh
from tests.accuracy.truth import disk_spectrum

pytestmark = pytest.mark.mpi

SQUARE = {"shape": "rectangle", "x": [-2, 2], "y": [-2, 2]}
TORUS = {"shape": "rectangle", "x": ["-pi", "pi"], "y": ["-pi", "pi"], "periodic": ["x", "y"]}
DISK = {"shape": "disk", "radius": 2, "size": 0.3}
# The domain, V, D and the number of modes.
PROBLEMS = {
    "pairs": (DISK, "0", 0.7, 10),
    "a rate near rounding": (SQUARE | {"size": 0.2}, "(x^2 - 1)^2 + y^2", 0.04, 2),
    "clusters": (TORUS | {"size": 0.4}, "cos(2*x) + cos(2*y)", 0.6, 6),
    "a line": ({"shape": "interval", "x": [-3, 3], "size": 0.01}, "x^4/4 - x^2", 1, 9),
}


def operator_of(domain, potential, diffusion):
    case = Case(domain=domain, process={"potential": potential, "diffusion": diffusion})
    return fem.assemble_operator(build_mesh(case).mesh, Physics.of(case).potential)


@pytest.fixture
def outcomes(monkeypatch):
    """Whether each lifting succeeded."""
    seen = []

    def watched(*arguments):
        seen.append((found := lifting.by_lifting(*arguments)) is not None)
        return found

    monkeypatch.setattr(modes, "by_lifting", watched)
    return seen


@pytest.mark.parametrize("name", PROBLEMS)
def test_lifted_modes_are_the_direct_ones(name, outcomes, monkeypatch):
    *problem, count = PROBLEMS[name]
    operator = operator_of(*problem)
    direct = fem.slowest_modes(operator, count)
    monkeypatch.setattr(lifting, "_LEAST_UNKNOWNS", 0)
    monkeypatch.setattr(lifting, "_UNKNOWNS_PER_MODE", 30)
    lifted = fem.slowest_modes(operator, count)
    assert outcomes == [True]
    assert len(lifted) == len(direct)
    misfit = np.abs(lifted.eigenvalues - direct.eigenvalues)
    assert (misfit <= 1e-11 * np.abs(direct.eigenvalues) + direct.rounding).all()
    both = project(operator.mass, np.hstack([lifted.vectors, direct.vectors]))
    assert np.linalg.svdvals(both[: len(direct), len(direct) :]) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("lost", [1, 4, 9])
def test_a_mode_that_the_start_lacks_is_found(lost, outcomes):
    operator = operator_of(DISK, "0", 0.7)
    whole = fem.slowest_modes(operator, 12)
    kept = np.delete(np.arange(len(whole)), lost)
    like = replace(whole, eigenvalues=whole.eigenvalues[kept], vectors=whole.vectors[:, kept])
    found = fem.slowest_modes(operator, 10, like=like)
    assert outcomes == [True]
    exact = disk_spectrum(10, radius=2, diffusion=0.7).real
    assert found.eigenvalues == pytest.approx(exact, rel=1e-6)
    assert found.eigenvalues == pytest.approx(whole.eigenvalues[:10], rel=1e-11)


def test_a_useless_start_gives_way_to_the_direct_method(outcomes):
    operator = operator_of(DISK, "0", 0.7)
    whole = fem.slowest_modes(operator, 6)
    found = fem.slowest_modes(operator, 6, like=replace(whole, eigenvalues=whole.eigenvalues / 3))
    assert outcomes == [False]
    assert found.eigenvalues == pytest.approx(whole.eigenvalues, rel=1e-12)
