"""The particles beside the full equation."""

import json
from functools import cache
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest

import fecirc
from fecirc.case import Case
from fecirc.case.tables import Particles
from fecirc.case.translation import problem_of
from fecirc.study.checkpoints import Checkpoints
from fecirc.study.log import RunLog
from fecirc.study.particle_check import check_on_particles
from fecirc.study.pipeline import solve
from fecirc.study.stages import Stages
from fecirc.study.summary import describe_particles, particle_arrays
from tests.support import ROOT

# The density presses against both walls of a ring, and is still on its way at the final time.
RING = {
    "domain": {"file": str(ROOT / "meshes" / "ring.geo"), "size": 0.4},
    "process": {"potential": "0.5*x + 0.3*y^2", "diffusion": 0.5},
    "initial": {"gaussians": [{"mean": [0.3, 0.9], "covariance": [0.2, 0.2]}]},
    "control": {
        "alpha": "y",
        "phi": "0.3 * rho_s * (x^2 + y^2 - 0.36) * (2.56 - x^2 - y^2)",
        "horizon": 0.4,
        "steps": 50,
    },
    "cost": {"Q1": 10, "Q2": 1, "R1": 1, "R2": 1, "Qf": 10, "Rf": 10},
    "reduction": {"modes": 9},
}


@cache
def solved(name):
    changes = {"particles": None, "domain.size": 0.7}
    case = Case(**RING) if name == "ring" else fecirc.load_case(name, changes)
    stages = Stages(RunLog(MPI.COMM_WORLD, None), Checkpoints(None, MPI.COMM_WORLD))
    return solve(case, problem_of(case), None, True, stages)


def check(outcome, push=0.0, compared=True, **settings):
    """The particles' part of the summary, their arrays, and their warnings."""
    choice, settings = outcome.choice, Particles(**settings)
    found = check_on_particles(
        settings,
        outcome.problem,
        outcome.search.last.discretised,
        choice.inputs + np.array([push, 0]),
        choice.control.horizon,
        outcome.checked if compared else None,
        comm=MPI.COMM_WORLD,
        advance=lambda *_: None,
    )
    return SimpleNamespace(
        summary=describe_particles(found, settings),
        arrays=particle_arrays(found),
        warnings=[str(each) for each in found.findings if each.level == "warning"],
    )


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "bias"), [("euler", 0.08), ("heun", 0.02)])
def test_the_papers_case_turns_clockwise_at_its_own_step(scheme, bias):
    found = check(solved("paper"), count=100_000, scheme=scheme)
    summary = found.summary
    assert (summary["steps"], summary["substeps"], summary["outside"]) == (200, 1, 0)
    assert summary["angular_momentum"] == pytest.approx(-7.5885, rel=bias)
    assert summary["variance"] == pytest.approx([1 / 2, 1 / 3], rel=bias)
    assert summary["full"]["angular_momentum"] == pytest.approx(-7.5885, rel=1e-3)
    assert summary["full"]["variance"] == pytest.approx([1 / 2, 1 / 3], rel=1e-3)
    assert summary["flux_distance"] < 0.1
    assert not found.warnings


@pytest.mark.slow
@pytest.mark.mpi
def test_on_a_ring_the_particles_match_the_equation():
    found = check(solved("ring"), count=50_000, scheme="heun")
    summary, arrays = found.summary, found.arrays
    for name in ("mean", "variance", "angular_momentum"):
        difference = np.subtract(summary[name], summary["full"][name])
        assert np.all(np.abs(difference) < 4 * np.array(summary["standard_error"][name]))
    for name in ("density", "flux"):
        expected = summary[f"{name}_sampling_error"]
        assert summary[f"{name}_distance"] == pytest.approx(expected, rel=0.25)
    assert summary["outside"] == 0
    assert not found.warnings
    assert MPI.COMM_WORLD.bcast(summary) == summary

    radii = np.hypot(*np.meshgrid(arrays["x"], arrays["y"]))
    for name in ("density", "flux", "full_density", "full_flux"):
        assert np.isnan(arrays[name][(radii < 0.45) | (radii > 1.75)]).all()
        assert np.isfinite(arrays[name][(radii > 0.6) & (radii < 1.6)]).all()
    assert arrays["counts"].sum() == 50_000
    assert arrays["sample"].shape == (5000, 2)


def test_other_inputs_than_the_equations_draw_a_warning():
    (warning,) = check(solved("ring"), push=0.4, count=20_000).warnings
    assert "mean of y" in warning
    assert "control.steps" in warning


@pytest.mark.mpi
@pytest.mark.parametrize("count", [1, 2, 10])
def test_a_few_particles_give_a_finite_summary(count):
    found = check(solved("ring"), count=count)
    assert json.loads(json.dumps(found.summary, allow_nan=False))["count"] == count
    assert not found.warnings


def test_without_a_history_nothing_is_compared():
    found = check(solved("ring"), compared=False, count=100)
    assert "full" not in found.summary
    assert set(found.arrays) == {"x", "y", "counts", "density", "flux", "flux_error", "sample"}


@pytest.mark.slow
@pytest.mark.mpi
def test_central_angular_momentum_does_not_depend_on_the_origin():
    def turning(centre):
        case = Case(
            domain={"shape": "disk", "radius": 2, "center": [centre, 0], "size": 0.6},
            process={"potential": f"((x - {centre})^2 + 2*y^2)/2", "diffusion": 1},
            initial={"gaussians": [{"mean": [centre + 0.7, 0], "covariance": [0.2, 0.2]}]},
            control={"steps": 50},
            reduction={"modes": 12},
            particles={"count": 2000},
        )
        particles = fecirc.run(case).summary["particles"]
        parts = particles, particles["standard_error"], particles["full"]
        return *(part["central_angular_momentum"] for part in parts), parts[2]["angular_momentum"]

    (_, _, central, about_origin), (found, error, far_central, _) = turning(0), turning(1000)
    assert central == pytest.approx(about_origin, rel=1e-6)
    assert far_central == pytest.approx(central, rel=1e-3)
    assert abs(found - central) < 4 * error < 0.2 * -central
