"""The stationary density under a force, and the flux and the rotation of the general model."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fecirc
from fecirc import Case, InputError, fem
from fecirc.case import Physics
from fecirc.fem.stationary import Accuracy, relax
from fecirc.formulas import Formula
from fecirc.geometry import build_mesh
from fecirc.problem import FluxTerms, Jet, Norm, Stationary, curl

POINTS = np.random.default_rng(1).uniform(-1, 1, (20, 2))
# A drift along the levels of U leaves ρs ∝ exp(−U/D), whatever its speed.
U = "cos(x) + 0.7*sin(x + y)"
U_X, U_Y = "(-sin(x) + 0.7*cos(x + y))", "(0.7*cos(x + y))"


def stirred_torus(diffusion, **domain):
    return Case(
        domain={
            "shape": "rectangle",
            "x": [0, "2*pi"],
            "y": [0, "2*pi"],
            "periodic": ["x", "y"],
            **domain,
        },
        process={
            "potential": 0,
            "force": [f"-{U_X} + 2*{U_Y}", f"-{U_Y} - 2*{U_X}"],
            "diffusion": diffusion,
        },
    )


@pytest.mark.slow
@pytest.mark.mpi
def test_the_density_keeps_its_relative_accuracy_far_into_its_tails():
    physics, points = Physics.of(stirred_torus(0.1)), np.pi * (POINTS + 1)
    settled = fem.solve_stationary(physics)
    heights = Formula.parse(U)(points) / 0.1
    assert np.ptp(heights) > 25
    assert np.ptp(settled.fill_in(physics).process.energy(points) - heights) < 1e-4
    assert settled.findings == ()


@pytest.mark.parametrize("degree", [2, 3])
def test_the_density_converges_at_the_elements_order(degree):
    errors = []
    for size in (0.6, 0.3):
        case = stirred_torus(2, size=size)
        found = relax(
            build_mesh(case).mesh, Physics.of(case).process, degree, Accuracy(1e-9, 1e-9, 40)
        )
        misses = found.heights - Formula.parse(U)(found.quadrature.points) / 2
        errors.append(np.std(misses))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.4)
    assert errors[1] < 10.0 ** -(degree + 1)


@pytest.mark.mpi
def test_a_gradient_given_as_a_force_changes_nothing_but_the_format():
    tables = {"domain": {"shape": "disk", "radius": 1}}
    process = {"diffusion": 0.3, "mobility": "1 + x^2"}
    plain = fecirc.spectrum(Case(process=process | {"potential": "x^2 - 2*y"}, **tables), 5)
    forced = fecirc.spectrum(
        Case(process=process | {"potential": "x^2", "force": [0, 2]}, **tables), 5
    )
    assert forced.eigenvalues == pytest.approx(plain.eigenvalues, rel=1e-5)
    assert np.shape(forced.summary["eigenvalues"]) == (5, 2)
    for key, value in plain.summary["stationary"].items():
        assert forced.summary["stationary"][key] == pytest.approx(value, abs=1e-6)


@pytest.mark.mpi
def test_the_modes_are_a_real_orthonormal_basis_that_the_operator_keeps():
    case = stirred_torus(1, size=0.8)
    physics = Physics.of(case)
    mesh = build_mesh(case).mesh
    with pytest.raises(InputError, match="solve_stationary"):
        fem.assemble_operator(mesh, physics.potential)
    operator = fem.assemble_operator(
        mesh, fem.solve_stationary(physics, 1e-3).fill_in(physics).potential
    )
    modes = fem.slowest_modes(operator, 6)
    assert modes.eigenvalues.imag.any()
    assert modes.eigenvalues.sum().imag == 0  # no pair is cut
    assert fem.linear_algebra.project(operator.mass, modes.vectors) == pytest.approx(
        np.eye(len(modes)), abs=1e-4
    )
    kept = np.sort_complex(np.linalg.eigvals(modes.generator()).round(7))
    assert kept == pytest.approx(np.sort_complex(modes.eigenvalues.round(7)), abs=1e-5)
    assert MPI.COMM_WORLD.allgather(len(modes)) == MPI.COMM_WORLD.size * [len(modes)]


@pytest.mark.slow
def test_wells_whose_exchange_is_lost_in_rounding_have_uncertain_shares():
    case = Case(
        domain={"shape": "rectangle", "x": [-1.6, 1.6], "y": [-0.2, 0.2], "tolerance": 1e-3},
        process={"potential": "(x^2 - 1)^2", "force": ["-y", "0"], "diffusion": 0.028},
    )
    assert any("wells' shares" in each for each in fecirc.spectrum(case, 2).summary["warnings"])


def test_a_mesh_too_coarse_for_the_force_is_doubted():
    """Only a finished mesh can be, since ρs has a mesh of its own otherwise."""
    case = stirred_torus(0.5, tolerance=1e-7)
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2 * np.pi] * 2], [4, 4])
    warnings = fecirc.spectrum(case, 2, mesh=mesh).summary["warnings"]
    assert any("ρs is less accurate" in each for each in warnings)


@settings(max_examples=12)
@given(
    mobility=st.sampled_from([None, "2 + sin(x*y)", [["2 + x", "x*y/3"], ["x*y/3", "1 + y^2"]]]),
    force=st.sampled_from([None, ["y^2", "sin(x) - y"]]),
    floor=st.sampled_from([0.0, 0.3]),
    u=st.tuples(st.floats(-2, 2), st.floats(-2, 2)),
)
def test_the_flux_is_the_equations_and_the_rotation_its_curl(mobility, force, floor, u):
    process = {"potential": "x^2 + x*y^3", "diffusion": 0.6, "mobility": mobility, "force": force}
    physics = Physics.of(Case(process=process, control={"alpha": "x*y + x^3", "phi": "x*rho_s^2"}))
    process = replace(physics.process, correction=force and Formula.parse("sin(x + 2*y)/3"))
    norm, h = Norm(Stationary(process, 0.0, 0.5, 0.2), floor), Formula.parse("1 + x*cos(2*y) + x^2")

    def read(method, points, *arguments):
        jet = Jet(h(points), h.gradient(points), h.hessian(points))
        return method(FluxTerms(physics.inputs, norm, points), jet, *arguments)

    def derivative(function):
        steps = 1e-5 * np.eye(2)
        return (
            np.stack([function(POINTS + s) - function(POINTS - s) for s in steps], axis=-1) / 2e-5
        )

    rho, stationary = read(FluxTerms.density, POINTS)[:, None], norm.stationary
    forces = process.applied_force(POINTS) - process.potential.gradient(POINTS)
    forces -= u[0] * physics.alphas[0].gradient(POINTS)
    slope = derivative(lambda points: read(FluxTerms.density, points))
    stirring = derivative(lambda points: physics.circulation.shape(stationary, points))[:, ::-1] * [
        1,
        -1,
    ]
    flux = np.einsum("nij,nj->ni", process.mobility(POINTS), rho * forces - 0.6 * slope)
    flux -= u[1] * rho * stirring / stationary.density(POINTS)[:, None]
    assert read(FluxTerms.flux, POINTS, u) == pytest.approx(flux, rel=1e-6, abs=1e-7)
    rotation = curl(derivative(lambda points: read(FluxTerms.flux, points, u)))
    assert read(FluxTerms.rotation, POINTS, u) == pytest.approx(rotation, rel=1e-6, abs=1e-6)
