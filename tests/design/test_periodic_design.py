"""Designed circulations on periodic axes and on stretched meshes."""

import numpy as np
import pytest

from fecirc import Case, InputError, fem
from fecirc.design import design_case
from fecirc.geometry import build_mesh
from fecirc.problem import cross, curl
from tests.support import reference_case


def steady_flow(case):
    """The design, the operator, and the whole drift of ρs at u2 = 1 at the quadrature points."""
    design = design_case(case)
    physics = design.physics(case)
    operator = fem.assemble_operator(build_mesh(case, physics=physics).mesh, physics.potential)
    points = operator.quadrature.points
    drift = physics.circulation.drift(operator.stationary, points)
    return design, operator, drift + physics.process.current_velocity(points)


def mean_velocity(operator, drift):
    return [operator.mean(part) for part in np.moveaxis(drift, -1, 0)]


def disturbance(operator, drift):
    """How far the drift moves ρs, against how far one of the same speed could."""
    source = operator.forms.flux_load(operator.rho_s[..., None] * drift)
    modes = fem.slowest_modes(operator.symmetric_part(), 8)
    pushes = source @ modes.vectors[:, 1:] / np.sqrt(-modes.eigenvalues[1:])
    mobility, points = operator.stationary.process.mobility, operator.quadrature.points
    speeds = np.sum(drift * mobility.resisting(points, drift), axis=-1)
    return np.linalg.norm(pushes) / np.sqrt(operator.mean(speeds))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "control"),
    [
        ("egg-crate", {"current": [0.05, -0.1]}),
        ("egg-crate", {"current": [0.02, 0], "sense": "anticlockwise"}),
        ("washboard", {"current": [-0.2, 0]}),
    ],
)
def test_a_net_current_is_the_one_asked_for_and_leaves_rho_s_alone(name, control):
    design, operator, drift = steady_flow(reference_case(name, {"control": control}))
    assert mean_velocity(operator, drift) == pytest.approx(control["current"], abs=1e-5)
    assert disturbance(operator, drift) < 1e-4
    assert design.circulation_report.sense == control.get("sense")


def test_the_stream_function_of_a_current_jumps_by_the_flux_through_the_torus():
    phi = design_case(
        reference_case("egg-crate", {"control": {"current": [0.05, 0]}})
    ).circulation.phi
    x = np.linspace(-3, 3, 7)
    top, bottom = (phi(np.column_stack([x, 0 * x + y])) for y in (np.pi, -np.pi))
    assert top - bottom == pytest.approx(-0.05 / (2 * np.pi), rel=1e-3)


@pytest.mark.slow
def test_a_vortex_on_a_torus_turns_in_the_deep_well_and_carries_no_current():
    _, operator, drift = steady_flow(
        reference_case("egg-crate", {"control": {"sense": "clockwise"}})
    )
    assert mean_velocity(operator, drift) == pytest.approx([0, 0], abs=1e-5)
    offsets = operator.offsets(operator.quadrature.points)
    assert np.cos(operator.centre - [np.pi / 2, np.pi]) == pytest.approx(1, abs=0.02)
    assert operator.mean(cross(offsets, drift) * (np.abs(offsets) < 1).all(axis=-1)) < -0.02


@pytest.mark.slow
def test_no_current_flows_into_a_wall_or_over_a_high_barrier():
    with pytest.raises(InputError, match="along y, which ends at walls"):
        design_case(reference_case("sticky-wall", {"control": {"current": [0, 1]}}))
    cold = {"process.potential": "20*cos(x)", "control": {"current": [1, 0]}}
    with pytest.raises(InputError, match="barrier across its way"):
        design_case(reference_case("egg-crate", cold))


@pytest.mark.slow
def test_a_vortex_on_a_stretched_mesh_is_the_round_one_stretched():
    def vortex(scale):
        case = Case(
            domain={"shape": "rectangle", "x": [-2 * scale, 2 * scale], "y": [-2, 2]},
            process={
                "potential": f"(x/{scale})^2 + y^2 + x*y^2/(4*{scale})",
                "mobility": [scale**2, 1],
                "diffusion": 1,
            },
        )
        design, operator, _ = steady_flow(case)
        return design, operator.stationary

    points, scales = np.random.default_rng(2).uniform(-1, 1, (30, 2)), np.array([0.02, 1])
    (round_one, at_rest), (thin, thin_at_rest) = vortex(1), vortex(0.02)
    assert thin.circulation_report.strength == pytest.approx(
        round_one.circulation_report.strength, rel=0.05
    )
    drift = thin.circulation.drift(thin_at_rest, points * scales)
    assert drift / scales == pytest.approx(round_one.circulation.drift(at_rest, points), abs=0.1)

    def flux(at):
        return thin_at_rest.density(at)[:, None] * thin.circulation.drift(thin_at_rest, at)

    at, steps = points * scales, 1e-6 * np.diag(scales)
    jacobians = np.stack([(flux(at + s) - flux(at - s)) / (2 * s.sum()) for s in steps], axis=-1)
    rotation = thin_at_rest.density(at) * thin.circulation.rotation(thin_at_rest, at)
    assert rotation == pytest.approx(curl(jacobians), abs=2e-3 * np.abs(rotation).max())
