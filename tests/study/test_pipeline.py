from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fecirc
from tests.support import reference_case, small_case

pytestmark = pytest.mark.mpi


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_summary_is_the_same_on_every_rank():
    summaries = MPI.COMM_WORLD.allgather(fecirc.run(small_case()).summary)
    assert all(summary == summaries[0] for summary in summaries)
    assert summaries[0]["ranks"] == MPI.COMM_WORLD.size


@pytest.mark.slow
@pytest.mark.parametrize("rotation_cost", ["projected", "unprojected"])
def test_one_rank_alone_gives_what_all_give(rotation_cost):
    case = small_case({"reduction.rotation_cost": rotation_cost})
    together, alone = (fecirc.run(case, comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert together.summary["cost"] == pytest.approx(alone.summary["cost"], rel=1e-10)
    assert pytest.approx(alone.model.B1, abs=1e-7) == together.model.B1
    assert together.checks["optimal"].e_omega == pytest.approx(
        alone.checks["optimal"].e_omega, abs=1e-4
    )


def test_users_own_dolfinx_mesh():
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[-4, -4], [4, 4]], [14, 14])
    result = fecirc.run(reference_case("paper-midpoint", {"domain": {}}), mesh=mesh, checks=False)
    assert result.summary["mesh"]["cells"] == 2 * 14 * 14
    assert result.summary["cost"]["optimal"] == pytest.approx(383.65373, rel=1e-4)


def test_cut_cluster_is_taken_whole_and_reported():
    result = fecirc.run(reference_case("paper-midpoint", {"reduction.modes": 6}), checks=False)
    assert result.summary["modes"] == result.model.modes == 7
    assert warned(result, "whole cluster: 7 modes")


@pytest.mark.slow
def test_two_equal_shapes_act_as_one_with_half_the_weight():
    alpha = small_case().control.alpha[0]
    one = fecirc.run(small_case({"cost.R1": 0.75, "control.u1_bounds": [-4, 0.8]}))
    shares = {"cost.R1": [1, 3], "control.u1_bounds": [[-3, 0.6], [-1, 0.2]]}
    two = fecirc.run(small_case({"control.alpha": [alpha, alpha], **shares}))
    assert two.inputs[:, :2] == pytest.approx(np.outer(one.inputs[:, 0], [0.75, 0.25]), abs=1e-5)
    assert two.checks["optimal"].cost == pytest.approx(one.checks["optimal"].cost, rel=1e-6)
    assert one.inputs[:, 0].max() == 0.8


@pytest.mark.slow
def test_a_change_of_units_changes_only_the_units():
    """Lengths in 1e-6 and times in 1e3 of the former ones."""
    length, time = 1e-6, 1e3
    energy, base = length**2 / time, small_case()

    def rescaled(formula):
        return f"{energy} * (" + formula.replace("x", "(x/s)").replace("y", "(y/s)") + ")"

    changes = {
        "parameters": {"s": length},
        "domain.semi_axes": [2 * length, 1.25 * length],
        "domain.size": 0.6 * length,
        "process.potential": rescaled(base.process.potential),
        "process.diffusion": 0.7 * energy,
        "initial.gaussians": {"mean": [0.7e-6, 0.3e-6], "covariance": [0.15e-12, 0.1e-12]},
        "control.alpha": rescaled(base.control.alpha[0]),
        "control.phi": rescaled(base.control.phi),
        "control.horizon": 2 * time,
        "cost": {
            "Q1": 200 / time,
            "Q2": 5 * time,
            "R1": 1 / time,
            "R2": 0.5 / time,
            "Qf": 100,
            "Rf": 1,
        },
    }
    before, after = fecirc.run(base), fecirc.run(base.with_values(changes))
    assert after.summary["cost"] == pytest.approx(before.summary["cost"], rel=1e-7)
    assert after.checks["optimal"].e_rho == pytest.approx(before.checks["optimal"].e_rho, abs=1e-6)


@pytest.mark.slow
def test_drift_too_strong_for_the_mesh_shows_as_negative_mass():
    result = fecirc.run(small_case(), inputs=np.tile([300.0, 1.0], (20, 1)))
    assert result.summary["checks"]["given"]["negative_mass"] > 1e-3
    assert warned(result, "given inputs the density has a negative mass")
    assert not warned(result, "trivial inputs the density")


@pytest.mark.long
def test_density_pushed_into_the_left_out_region_is_reported():
    changes = {
        "domain.semi_axes": [3.5, 3],
        "initial.gaussians": {"mean": [0, 0], "covariance": [0.05, 0.1]},
        "domain.size": 0.3,
        "domain.cutoff": 15,
        "control.alpha": "x",
    }
    result = fecirc.run(small_case(changes | {"control.phi": "rho_s"}), inputs=[[25.0, 1.0]])
    assert warned(result, "given inputs the density reaches the region that was left out")
    assert warned(result, "cost of the given inputs is uncertain")


def test_reduced_problem_too_large_for_memory_is_refused_at_once():
    with pytest.raises(fecirc.InputError, match=r"control\.steps.*GB"):
        fecirc.run(small_case({"control.steps": 1_000_000, "reduction.modes": 2000}))
