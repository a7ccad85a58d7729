from mpi4py import MPI

import numpy as np
import pytest

import fecirc
from fecirc import Case
from fecirc.design import design_case
from fecirc.geometry import build_mesh
from fecirc.problem import Stationary, perp
from fecirc.study.completion import complete
from fecirc.study.log import RunLog
from tests.accuracy.solved import long, on_file, solved

POINTS = np.random.default_rng(0).uniform(-1, 1, (50, 2))


def well(control, mean=(0.0, 0.5)):
    """ρs has the variances 1/2 and 1/4."""
    return Case(
        domain={"shape": "rectangle", "x": [-5, 5], "y": [-4, 4]},
        process={"potential": "x^2 + 2*y^2", "diffusion": 1},
        initial={"gaussians": {"mean": mean, "covariance": [0.5, 0.25]}},
        control=control,
    )


def designed(case):
    design = design_case(case)
    return design.physics(case), design


@pytest.mark.mpi
def test_alpha_is_the_excited_mode_in_the_bulk_and_tame_in_the_tails():
    physics, design = designed(well({"alpha": ["auto", "x", "AUTO"]}))
    first, given, second = physics.alphas
    assert first.gradient(POINTS / 4) == pytest.approx(np.tile([0, 1], (50, 1)), abs=0.04)
    assert given(POINTS) == pytest.approx(POINTS[:, 0])
    assert design.scales.efforts == pytest.approx(3 * design.scales.efforts[:1])
    # The second is y² − 1/4, whose own slope at y = 3 would be 6.
    assert np.abs(second.gradient(np.array([[0.0, 3.0]]))).max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("sense", "sign"), [("clockwise", 1), ("Counter-Clockwise", -1)])
def test_vortex_in_a_harmonic_well_is_a_multiple_of_rho_s(sense, sign):
    """φ = k ρs has g = −k (2x, 4y), and ∇·g = −6k is −2 times the strength."""
    physics = designed(well({"sense": sense, "strength": 3}))[0]
    stream, peak = physics.circulation, np.sqrt(2) / np.pi
    at_rest = Stationary(physics.process, 0.0, peak, peak / 2)
    x, y = POINTS.T
    rho_s = np.exp(-(x**2) - 2 * y**2) * np.sqrt(2) / np.pi
    assert stream.shape(at_rest, POINTS) == pytest.approx(sign * rho_s, abs=1e-4)
    assert perp(stream.drift(at_rest, POINTS)) == pytest.approx(-sign * POINTS * [2, 4], abs=1e-5)
    assert stream.rotation(at_rest, POINTS) == pytest.approx(
        sign * (4 * x**2 + 16 * y**2 - 6), abs=1e-4
    )


def test_vortex_runs_one_way_round_a_hole_and_is_constant_on_both_walls():
    stream = designed(on_file("ring", "0.5*x", (1.1, 0)))[0].circulation
    turns = np.linspace(0, 2 * np.pi, 40)
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    inner, outer = (stream.phi(radius * circle) for radius in (0.6, 1.6))
    assert max(np.ptp(inner), np.abs(outer).max()) < 1e-4 * inner.mean()
    for radius in (0.85, 1.1, 1.55):  # where ρs is high the flow is slow, and eddies by the hole
        assert (np.sum(perp(stream.drift(None, radius * circle)) * circle, axis=1) < 0).all()


@pytest.mark.slow
def test_any_rotation_is_in_reach_without_a_potential():
    design = design_case(on_file("bean", "0", (0, 0), control={"rotation": "sin(3*x) + y"}))
    assert design.circulation_report.misfit < 1e-3
    assert {finding.level for finding in design.findings} == {"note"}


@pytest.mark.parametrize(
    "control",
    [
        {"rotation": "rho_s"},
        {"rotation": "1"},
        long({"rotation": "rho_s*(4*x^2 + 16*y^2 - 6)", "max_drift": 1}),
    ],
)
@pytest.mark.slow
def test_wish_out_of_reach_is_named_and_the_drift_stays_bounded(control):
    design = design_case(well(control))
    assert design.circulation_report.misfit > 0.2
    assert design.circulation_report.peak_drift <= design.circulation_report.max_drift
    assert any("out of reach" in str(finding) for finding in design.findings)


@pytest.mark.slow
def test_chosen_horizon_and_weights_follow_the_manuals_table():
    """fecirc keeps three digits of each."""
    result = solved("tutorial")
    horizon, cost = result.case.control.horizon, result.case.cost
    slowest, following = -np.array(result.summary["eigenvalues"][1:3])
    rotation = result.checks["uncontrolled"].e_omega[-1] ** 2  # ‖ωd‖², once the flux has died
    expected = {
        "Q1": 100 / horizon,
        "Qf": cost.Q1 * horizon,
        "Q2": 0.1 * cost.Q1 / rotation,
        "R2": 0.001 * cost.Q2 * rotation,
        "Rf": 0.1 * cost.Q1 * horizon / rotation,
    }
    assert horizon == pytest.approx(8 / max(4 * slowest, np.sqrt(slowest * following)), rel=1e-2)
    assert {key: getattr(cost, key) for key in expected} == pytest.approx(expected, rel=1e-2)


@pytest.mark.slow
def test_given_weights_set_the_scale_of_the_defaults():
    cases = [well({}).with_values({"cost.Q1": weight}) for weight in (1, 1000)]
    design = design_case(cases[0])
    light, heavy = (
        complete(case, design.physics(case), design, None, RunLog(MPI.COMM_WORLD, None))[
            0
        ].to_dict()["cost"]
        for case in cases
    )
    assert heavy == pytest.approx({key: 1000 * value for key, value in light.items()})


@pytest.mark.slow
@pytest.mark.parametrize("cost", ["projected", "unprojected"])
def test_default_weights_give_costs_that_do_not_depend_on_the_unit_of_time(cost):
    def costs(speed):
        case = Case(
            domain={"shape": "disk", "radius": 1, "size": 0.5},
            process={"potential": f"{speed}*x^2", "diffusion": speed},
            initial={"density": "2 + x"},
            control={"steps": 20},
            reduction={"modes": 10, "rotation_cost": cost},
        )
        result = fecirc.run(case)
        assert result.case.control.strength == result.summary["design"]["strength"]
        return result.summary["cost"]["optimal"], result.checks["optimal"].cost

    assert costs(1e4) == pytest.approx(costs(1), rel=1e-4)


def test_noise_in_a_designed_shape_is_not_chased_by_the_mesh():
    case = Case(
        domain={"shape": "rectangle", "x": [0, 2], "y": [0, 1]},
        process={"potential": 0, "diffusion": 1},
        initial={"density": "1 + x"},
    )
    assert len(build_mesh(case, physics=designed(case)[0]).whole) < 300
