"""Automatic meshes, and the checks on a problem, on a line and in space."""

from mpi4py import MPI

import numpy as np
import pytest

import fecirc
from fecirc.case.translation import problem_of
from fecirc.geometry import mesh_problem
from fecirc.problem import Resolution
from fecirc.study.log import RunLog
from fecirc.study.refinement import SpectrumSteps, resolve_spectra

LINE = {"shape": "interval", "x": [-1, 1]}
BOX = {"shape": "box", "x": [-1, 1], "y": [-1, 1], "z": [-1, 1]}
BALL = {"shape": "ball", "radius": 1}


def meshed(domain, potential="0", size=None, **tables):
    case = fecirc.Case(domain=domain, process={"potential": potential, "diffusion": 1}, **tables)
    return mesh_problem(problem_of(case), Resolution(4, 4, 1e-3, 25.0, size), MPI.COMM_SELF)


def kinds(*arguments, **keys):
    return {finding.kind for finding in meshed(*arguments, **keys).report.warnings}


@pytest.mark.parametrize(("domain", "square"), [(LINE, "0"), (BOX, "(y - 0.2)^2 + (z + 0.3)^2")])
def test_faults_are_found_between_the_samples(domain, square):
    square += " + (x - 0.123)^2"
    with pytest.raises(fecirc.InputError, match=r"not finite at or near \(0.123"):
        meshed(domain, f"-1/sqrt({square})", 0.7)
    with pytest.raises(fecirc.InputError, match="not periodic in x"):
        meshed(domain | {"periodic": ["x"]}, "x", 0.7)
    assert kinds(domain, f"-25*exp(-1e9*({square}))", 0.7) == {"unseen"}
    assert kinds(domain, "sign(x - 0.123)", 0.7) == {"jump"}
    assert kinds(domain | {"periodic": ["x"]}, "cos(pi*x)", 0.7) == set()


@pytest.mark.parametrize(
    ("phi", "expected"),
    [
        (["0", "0", "rho_s*(1 - x^2 - y^2 - z^2)"], set()),
        (["x*(1 + z)", "y*(1 + z)", "z*(1 + z)"], set()),  # normal to the wall, but not zero there
        (["0", "0", "y"], {"flux_crosses_wall"}),
        (["0", "abs(x - 0.1)*(1 - x^2 - y^2 - z^2)", "0"], {"stream_kink"}),
    ],
)
def test_a_vector_potential_is_smooth_and_its_flux_stays_inside(phi, expected):
    assert kinds(BALL, size=0.8, control={"alpha": "x", "phi": phi}) == expected


def test_cells_in_space_gather_at_a_narrow_well():
    mesh = meshed(BOX, "-8*exp(-400*((x - 0.3)^2 + y^2 + z^2))").kept
    distances = np.linalg.norm(mesh.corners.mean(axis=1) - [0.3, 0, 0], axis=1)
    assert mesh.sizes[distances.argmin()] < 0.1 < 0.4 < mesh.sizes.max()


def test_a_line_meets_the_tolerance_with_errors_that_cover_it():
    case = fecirc.Case(domain=LINE | {"x": [0, 4]}, process={"potential": "3*x", "diffusion": 1})
    found, exact = fecirc.spectrum(case, 8), -2.25 - (np.pi / 4 * np.arange(1, 8)) ** 2
    assert np.all(np.abs(found.eigenvalues[1:] - exact) <= found.errors[1:] + 1e-11)
    assert np.all(found.errors[1:] <= -1e-5 * exact)


@pytest.mark.mpi
@pytest.mark.slow
def test_a_solid_is_refined_to_the_tolerance_with_few_cells():
    """From a mesh that is far too coarse. The rate of crossing is that of the line."""
    process = {"potential": "(x^2 - 1)^2", "diffusion": 0.25}
    rate = -fecirc.spectrum(fecirc.Case(domain=LINE, process=process), 2).eigenvalues[1]
    bar = problem_of(fecirc.Case(domain=BOX | {"y": [0, 0.6], "z": [0, 0.6]}, process=process))
    coarse, steps = (
        Resolution(2, 3, 5e-5, 25.0, fineness=8),
        SpectrumSteps(RunLog(MPI.COMM_WORLD, None)),
    )
    first = mesh_problem(bar, coarse, MPI.COMM_WORLD)
    spectra = resolve_spectra(bar, coarse, None, step=steps)
    spectra.destroy()
    found = spectra.report.at_rest
    assert abs(found.eigenvalues[1] + rate) <= found.errors[1] <= 5e-5 * rate
    if mesh := spectra.domain.kept:
        assert 2 * len(first.kept) < len(mesh) < 1500
