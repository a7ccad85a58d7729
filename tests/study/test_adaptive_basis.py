import numpy as np
import pytest

import fecirc
from fecirc.control import ControlProblem, ReducedModel, Weights
from tests.support import small_case

pytestmark = pytest.mark.slow

WEIGHTS = {"Q1": 10, "Q2": 0.1, "R1": 1, "R2": 0.01, "Qf": 10, "Rf": 0.1}
AUTO = {"reduction.modes": "auto"}


def trap(start, overrides=None):
    """A cloud `start` standard deviations from the centre, coarse enough to run in seconds."""
    return fecirc.Case(
        domain={"shape": "rectangle", "x": [-6, start + 6], "y": [-6, 6], "tolerance": 1e-2},
        process={"potential": "(x^2 + y^2)/2", "diffusion": 1},
        initial={"gaussians": [{"mean": [start, 0], "covariance": [1, 1]}]},
        control={"alpha": "x", "phi": "rho_s", "horizon": 2, "steps": 10},
        reduction={"tolerance": 0.05},
    ).with_values(overrides or {})


def judged(case):
    """The floor and the warnings, without the work of optimising."""
    result = fecirc.run(case, inputs=np.tile([0, 1], (10, 1)), checks=False)
    return result.case.cost.floor, result.summary


@pytest.mark.parametrize(
    ("start", "changes", "floor"),
    [(1, {}, 0), (5, {}, 0.1), (8, {"cost": WEIGHTS}, 0.1), (1, {"cost.floor": 0.3}, 0.3)],
)
def test_the_floor_is_chosen_where_the_tails_rule(start, changes, floor):
    found, summary = judged(trap(start, changes))
    assert found == floor
    assert any("cost.floor = 0.1" in note for note in summary["notes"]) == (floor == 0.1)
    assert summary["warnings"] == []


def test_own_weights_keep_the_papers_norm_with_a_warning():
    floor, summary = judged(trap(4.5, {"cost": WEIGHTS, "reduction.modes": 10}))
    assert floor == 0
    assert any("cost.floor" in warning for warning in summary["warnings"])


@pytest.mark.mpi
def test_a_stored_model_gives_the_cost_again(shared_path):
    result = fecirc.run(trap(4, {"cost": WEIGHTS | {"floor": 0.1}}))
    folder = result.save(shared_path / "out", figures=False)
    assert np.load(folder / "reduced.npz")["format"] == 2
    assert fecirc.load_case(folder / "case.toml").cost.floor == 0.1
    model = ReducedModel.load(folder / "reduced.npz")
    at_rest = np.linalg.eigvals(model.generator(np.zeros(2)))
    assert np.sort(model.eigenvalues) == pytest.approx(np.sort(at_rest.real), abs=1e-8)
    cost = ControlProblem(model, Weights(**WEIGHTS), 2, 10, substeps=16).cost(result.inputs)
    assert cost == pytest.approx(result.checks["optimal"].cost, rel=5e-3)
    assert result.checks["optimal"].cost < 0.9 * result.checks["trivial"].cost


@pytest.mark.mpi
def test_a_second_run_resumes_with_the_same_numbers(shared_path):
    first, second = (fecirc.run(trap(4), checkpoints=shared_path) for _ in range(2))
    assert {"guesses", "descent", "check"} <= set(second.summary["reused"])
    assert (second.inputs == first.inputs).all()
    assert second.summary["checks"] == first.summary["checks"]


def test_modes_serve_a_floored_norm_too():
    changes = {"cost": WEIGHTS | {"floor": 0.1}}
    on_modes = {"reduction.modes": 30, "reduction.rotation_cost": "unprojected"}
    best, found = (fecirc.run(trap(1, changes | basis)) for basis in ({}, on_modes))
    assert found.checks["optimal"].cost == pytest.approx(best.checks["optimal"].cost, rel=0.02)


def test_the_optimum_keeps_to_the_bounds():
    result = fecirc.run(trap(4, {"control.u1_bounds": [-0.2, 0.2]}), checks=False)
    assert result.inputs[:, 0].max() == 0.2
    assert result.converged


def test_a_note_says_when_one_more_shape_would_pay():
    def is_advised(alpha):
        notes = fecirc.run(trap(4, {"control.alpha": alpha}), checks=False).summary["notes"]
        return any("One more shape" in note for note in notes)

    assert is_advised("y")
    assert not is_advised("x")


def test_too_small_a_basis_is_reported():
    summary = fecirc.run(trap(5, {"reduction.max_modes": 10})).summary
    assert summary["modes"] <= 10
    assert any("max_modes" in warning for warning in summary["warnings"])


@pytest.mark.mpi
@pytest.mark.parametrize("basis", [{}, AUTO], ids=["modes", "adaptive"])
@pytest.mark.parametrize("mishap", [fecirc.ComputationError, KeyboardInterrupt])
def test_the_best_inputs_outlive_a_failed_check(mishap, basis, shared_path, monkeypatch):
    def fail(*_, **__):
        raise mishap("in the check")

    case = small_case(basis)
    with monkeypatch.context() as patch:
        patch.setattr("fecirc.study.stages.check_on_full_model", fail)
        with pytest.raises(mishap) as raised:
            fecirc.run(case, checkpoints=shared_path)
    kept = shared_path / "unchecked"
    given = fecirc.run(fecirc.load_case(kept / "case.toml"), inputs=kept / "controls.csv")
    assert given.inputs == pytest.approx(raised.value.best_inputs)

    finished = fecirc.run(case, checkpoints=shared_path)
    assert given.checks["given"].cost == pytest.approx(finished.checks["optimal"].cost, rel=2e-3)
    finished.save(shared_path, figures=False)
    assert not kept.exists()


def test_a_sweep_records_the_floor(tmp_path):
    rows = fecirc.sweep(trap(4, {"cost": WEIGHTS}), {"cost.floor": [0.1, 1]}, tmp_path)
    assert [row["status"] for row in rows] == ["ok", "ok"]
    assert rows[0]["full_cost_optimal"] > rows[1]["full_cost_optimal"]
    assert rows[0]["slowest_rate"] == pytest.approx(1, rel=1e-3)
    assert all(abs(row["gap"]) < 0.05 for row in rows)


def test_an_interrupt_within_a_time_step_is_not_taken_for_a_failure(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fecirc.fem.stepping.Stepper._residual", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fecirc.run(small_case(AUTO))


@pytest.mark.parametrize("reduction", [{}, {"modes": 6}])
def test_a_line_that_starts_at_rest_needs_nothing_and_draws_no_warning(reduction):
    case = fecirc.Case(
        domain={"shape": "interval", "x": [-3, 3]},
        process={"potential": "x^2", "diffusion": 1},
        initial={"density": "exp(-x^2)"},
        reduction=reduction,
    )
    result = fecirc.run(case)
    assert result.converged
    assert result.summary["warnings"] == []
    assert result.checks["optimal"].cost < 1e-20
