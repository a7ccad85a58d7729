"""Feedback, against exact closed loops."""

import numpy as np
import pytest
import scipy.linalg

import fecirc
from fecirc import Case, InputError
from tests.accuracy.test_interaction import kuramoto

STIFFNESS, DIFFUSION, Q1, R1 = 1.5, 0.7, 8.0, 0.5
CLOSED_RATE = np.sqrt(STIFFNESS**2 + Q1 * STIFFNESS / (R1 * DIFFUSION))


def trap(mean=0.3, **control):
    return Case(
        domain={"shape": "interval", "x": [-7, 7]},
        process={"potential": f"{STIFFNESS}*x^2/2", "diffusion": DIFFUSION},
        initial={"gaussians": {"mean": mean, "covariance": DIFFUSION / STIFFNESS}},
        control={"alpha": "x", "feedback": True, "horizon": 1, "steps": 10} | control,
        cost={"Q1": Q1, "R1": R1, "Qf": 0, "floor": 0},
    )


def uniform_ring(alpha):
    return kuramoto(
        {"state": "1"},
        initial={"density": "1 + 0.5*cos(x)"},
        control={"alpha": alpha, "feedback": True, "horizon": 6, "steps": 12},
        cost={"Q1": 10, "R1": 1, "Qf": 1, "floor": 0},
    )


def closed_loop(result):
    return np.array(result.summary["feedback"]["eigenvalues"]) @ [1, 1j]


@pytest.mark.mpi
def test_feedback_moves_the_slowest_rate_of_a_trap_and_leaves_the_others():
    result = fecirc.run(trap(), inputs=np.zeros((10, 1)))
    exact = sorted([0, -CLOSED_RATE, *(-STIFFNESS * np.arange(2, 10))], reverse=True)
    assert closed_loop(result) == pytest.approx(exact, rel=1e-6)
    assert result.summary["warnings"] == []

    # The law reads the mean alone, so a shifted ρs keeps its shape, at any distance.
    gain, check = CLOSED_RATE - STIFFNESS, result.checks["feedback"]
    means = 0.3 * np.exp(-CLOSED_RATE * result.times)
    assert check.e_rho == pytest.approx(np.expm1(means**2 * STIFFNESS / DIFFUSION) ** 0.5, rel=3e-3)
    assert check.inputs[:, 0] == pytest.approx(gain * means[:-1], rel=3e-3)
    assert check.efforts == pytest.approx(
        [gain**2 * (0.09 - means[-1] ** 2) / 2 / CLOSED_RATE], rel=1e-3
    )
    assert result.feedback([0.1, 0.3]) == pytest.approx([0.2 * gain])
    assert result.feedback(lambda p: 5 * np.exp(-((p[0] - 0.2) ** 2))) == pytest.approx(
        [0.2 * gain]
    )
    with pytest.raises(InputError, match="positions"):
        result.feedback(np.zeros((4, 3)))


@pytest.mark.slow
def test_feedback_answers_a_start_that_was_not_planned_for():
    planned = fecirc.run(trap(0.3, feedback=False), checks=False).inputs
    checks = fecirc.run(trap(-0.4), inputs=planned).checks
    assert checks["feedback"].e_rho[-1] < 0.02 * checks["given"].e_rho[-1]


def test_feedback_keeps_its_bounds_and_says_when_they_hold_it_back():
    result = fecirc.run(trap(1.0, u1_bounds=[-0.05, 0.05]), inputs=np.zeros((10, 1)))
    assert (result.checks["feedback"].inputs == 0.05).all()
    assert any("too far out" in w and "u1_bounds" in w for w in result.summary["warnings"])


@pytest.mark.slow
def test_feedback_holds_kuramotos_ring_uniform():
    result = fecirc.run(uniform_ring(["sin(x)", "cos(x)"]), inputs=np.zeros((12, 2)))
    moved = -np.sqrt(0.5**2 + 10 / 2)
    assert closed_loop(result)[:7] == pytest.approx([0, -2, -2, moved, moved, -4.5, -4.5], rel=1e-6)
    assert result.checks["feedback"].e_rho[-1] < 1e-5
    assert result.checks["uncontrolled"].e_rho[-1] > 1.3
    assert any("Left alone" in warning for warning in result.summary["warnings"])


@pytest.mark.slow
def test_one_shape_cannot_hold_two_unstable_modes():
    result = fecirc.run(uniform_ring("auto"), inputs=np.zeros((12, 1)), checks=False)
    assert closed_loop(result)[0] == pytest.approx(0.5)
    designed, closed = result.summary["warnings"]
    assert "needs 2 shapes" in designed
    assert "out of the shapes' reach" in closed


@pytest.mark.slow
def test_the_law_about_a_circulating_state_is_that_of_the_mean():
    """In a round trap the mean obeys ṁ = (−1 + u2 J) m − u1 e_x, and e_rho² ≈ |m|²/D."""
    case = Case(
        domain={"shape": "disk", "radius": 6},
        process={"potential": "(x^2 + y^2)/2", "diffusion": 1},
        initial={"gaussians": {"mean": [0.2, 0.1], "covariance": [1, 1]}},
        control={"alpha": "x", "phi": "0.8*rho_s", "feedback": True, "horizon": 1, "steps": 2},
        cost={"Q1": 4, "Q2": 0, "R1": 1, "R2": 0, "Qf": 0, "Rf": 0, "floor": 0},
    ).with_values({"domain.tolerance": 1e-4})
    result = fecirc.run(case, inputs=2 * [[0, 1]], checks=False)
    free, push = np.array([[-1, 0.8], [-0.8, -1]]), np.array([[-1.0], [0]])
    gain = push.T @ scipy.linalg.solve_continuous_are(free, push, 4 * np.eye(2), 1)
    for value in np.linalg.eigvals(free - push @ gain):
        assert np.abs(closed_loop(result) - value).min() < 1e-4
    assert result.feedback([[0.3, -0.5]]) == pytest.approx([-gain[0] @ [0.3, -0.5], 1], rel=1e-4)
