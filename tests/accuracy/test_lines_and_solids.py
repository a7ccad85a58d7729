"""Lines and solids, against exact results and against the plane."""

import numpy as np
import pytest

import fecirc
from fecirc import Case, InputError
from fecirc.design import design_case
from fecirc.problem import Stationary
from tests.accuracy.solved import solved
from tests.support import ROOT, reference_case

BOX = {"shape": "box", "x": [-1, 1], "y": [-1, 1], "z": [-1, 1]}
LINE = {"shape": "interval", "x": [-1, 1]}
FREE = {"potential": 0, "diffusion": 1}


@pytest.mark.mpi
def test_stratonovichs_velocity_on_a_ring():
    ring = {"shape": "interval", "x": [0, "2*pi"], "periodic": "x"}
    process = {"potential": "-cos(x)", "force": 0.5, "diffusion": 1}
    summary = fecirc.spectrum(Case(domain=ring, process=process), 3).summary
    assert summary["stationary"]["mean_velocity"] == pytest.approx([0.3384547220], rel=1e-8)
    assert "angular_momentum" not in summary["stationary"]


@pytest.mark.slow
def test_the_balls_rates_have_their_multiplicities_and_honest_errors():
    found = fecirc.spectrum(Case(domain={"shape": "ball", "radius": 1}, process=FREE), 10)
    exact = -np.repeat([0, 4.332958551, 11.169590015, 20.190728556], [1, 3, 5, 1])
    assert found.eigenvalues == pytest.approx(exact, rel=1e-5)
    assert (np.abs(found.eigenvalues - exact) <= found.errors + 1e-9).all()
    assert found.summary["mesh"]["area"] == pytest.approx(4 * np.pi / 3, rel=1e-6)


@pytest.mark.slow
def test_a_vortex_turns_about_its_axis():
    """In a ball without a potential it is the rigid rotation, whose curl is twice its rate."""
    control = {"alpha": "x", "axis": [1, 2, 2], "sense": "anticlockwise", "strength": 3}
    case = Case(domain={"shape": "ball", "radius": 1}, process=FREE, control=control)
    physics = design_case(case).physics(case)
    points, at_rest = (
        np.random.default_rng(0).uniform(-0.5, 0.5, (50, 3)),
        Stationary(physics.process, 0, 1, 1),
    )
    turning = np.array([1, 2, 2])
    assert physics.circulation.drift(at_rest, points) == pytest.approx(
        np.cross(turning, points), abs=5e-3
    )
    assert (
        pytest.approx(np.tile(2 * turning, (50, 1)))
        == physics.circulation.rotation(at_rest, points).T
    )


@pytest.mark.long
def test_a_vortex_round_a_hole_keeps_rho_s_stationary():
    case = Case(
        domain={"file": ROOT / "meshes" / "doughnut.geo", "tolerance": 1e-3},
        process={"potential": "x/2", "diffusion": 1},
        initial={"density": "rho_s"},
        control={"alpha": "x", "strength": 1, "horizon": 1, "steps": 1},
    )
    checks = fecirc.run(case, inputs=[[0, 1]]).checks
    assert checks["given"].e_rho.max() < 1e-3
    assert checks["given"].e_omega.max() < 0.01 * checks["uncontrolled"].e_omega[-1]


@pytest.mark.long
def test_the_papers_case_extruded_has_the_planes_costs():
    plane = solved("paper-full")
    solid = reference_case(
        "paper-full",
        {
            "domain": {"shape": "box", "x": [-4, 4], "y": [-4, 4], "z": [0, 1], "tolerance": 1e-3},
            "initial": {"density": "exp(-(x - 1)^2 - y^2) + exp(-(x + 1)^2 - y^2)"},
            "control.phi": [0, 0, plane.case.control.phi],
        },
    )
    for name, check in fecirc.run(solid, inputs=plane.inputs).checks.items():
        other = plane.checks["optimal" if name == "given" else name]
        assert (
            abs(check.cost - other.cost) <= check.cost_error + other.cost_error <= 2e-3 * check.cost
        )


@pytest.mark.parametrize(
    ("domain", "tables", "message"),
    [
        (BOX, {"control": {"phi": "rho_s"}}, r'control.phi: .* solid, .*\["0", "0", "f"\]'),
        (
            BOX,
            {"initial": {"gaussians": {"mean": [0, 0], "covariance": [1, 1]}}},
            r"mean: .*\[x, y, z\]",
        ),
        (BOX, {"parameters": {"z": 1}}, "parameters.z: .* coordinate"),
        (BOX | {"shape": "rectangle"}, {}, 'domain.z: .* shape = "box"'),
        ({"file": ROOT / "meshes" / "bead.geo"}, {"control": {"phi": "0"}}, "three formulas"),
        ({"shape": "disk", "radius": 1}, {"control": {"axis": [0, 0, 1]}}, "control.axis"),
        (LINE, {"cost": {"Q2": 1}}, "cost.Q2: .* line, so nothing circulates"),
        (LINE, {"control": {"alpha": "y"}}, "only coordinate is x"),
    ],
)
def test_keys_of_another_dimension_get_a_message_that_says_what_to_change(domain, tables, message):
    with pytest.raises(InputError, match=message):
        fecirc.spectrum(Case(domain=domain, process=FREE, **tables))


def test_functions_stand_for_formulas_on_a_line():
    process = {
        "potential": lambda p: p**2,
        "mobility": lambda p: 2,
        "force": lambda p: -p[0],
        "diffusion": 1,
    }
    found = fecirc.spectrum(Case(domain={"shape": "interval", "x": [-5, 5]}, process=process), 3)
    assert found.eigenvalues == pytest.approx([0, -6, -12], rel=1e-5)
