"""In a harmonic well a Gaussian stays Gaussian, so the full equation has exact solutions."""

import numpy as np
import pytest

from fecirc import ComputationError, fem, limits
from fecirc.control import ControlProblem, Weights
from fecirc.fem.linear_algebra import default_options
from fecirc.fem.stepping import System, stepper
from tests.fem.setups import discretise, disk_case, harmonic

pytestmark = pytest.mark.mpi

DENSITY_ONLY = Weights(Q1=1, Q2=0, R1=0, R2=0, Qf=0, Rf=0)


def shifted_error(mean):
    """‖ρ − ρs‖ for ρs moved by `mean`."""
    return np.sqrt(np.expm1(4 * mean**2))


def test_density_follows_every_jump_of_the_inputs():
    _, actuation, initial = harmonic()
    pushes = np.array([1.5, -1, 2, 0, -0.5])
    means = [0.6]
    for push in pushes:
        means.append(-push / 2 + (means[-1] + push / 2) * np.exp(-2 * 0.1))
    check = fem.check_inputs(actuation, initial, np.c_[pushes, 0 * pushes], 0.5, DENSITY_ONLY)
    assert check.e_rho == pytest.approx(shifted_error(np.array(means)), rel=3e-4)
    assert check.health.mass_error < 1e-12


def test_cost_is_the_integral_even_with_one_long_step():
    _, actuation, initial = harmonic()
    times = np.linspace(0, 2, 20001)
    exact = np.trapezoid(shifted_error(0.6 * np.exp(-2 * times)) ** 2, times) / 2
    check = fem.check_inputs(actuation, initial, [[0, 1]], 2, DENSITY_ONLY)
    assert check.cost == pytest.approx(exact, rel=2e-4)


def test_time_stepper_is_third_order():
    start = {"density": "1 + 0.3*x - 0.025*x*(x^2 + y^2)"}
    _, actuation, initial = discretise(disk_case(0.7, initial=start))

    def final_error(substeps):
        stepping = fem.Stepping(substeps=substeps)
        check = fem.check_inputs(actuation, initial, [[0, 2]], 1, DENSITY_ONLY, stepping=stepping)
        assert check.substeps == substeps
        return check.e_rho[-1]

    exact = final_error(512)
    errors = np.abs([final_error(substeps) - exact for substeps in (32, 64)])
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.15)
    assert errors[1] < 3e-6 * exact


def test_narrow_peak_does_not_ring():
    _, actuation, initial = harmonic((0.0, 0.0), 0.002)
    check = fem.check_inputs(actuation, initial, np.zeros((5, 2)), 0.5, DENSITY_ONLY)
    ratio = 1 - (1 - 0.002 / 0.25) * np.exp(-4 * check.times)
    assert check.e_rho == pytest.approx(np.sqrt(1 / (ratio * (2 - ratio)) - 1), rel=1e-3)
    assert check.health.negative_mass < 1e-3


def test_steady_circulation_has_the_wanted_rotation():
    """ωd = Δρs/4 = ρs (4r² − 2), whose norm is 2."""
    _, actuation, initial = harmonic((0.0, 0.0), 0.25)
    check = fem.check_inputs(actuation, initial, [[0, 1], [0, 0.25], [0, 0]], 1, DENSITY_ONLY)
    assert check.e_omega == pytest.approx([0, 1.5, 2, 2], abs=1e-6)
    assert check.e_rho.max() < 1e-6


def test_unprojected_cost_is_the_full_cost_once_the_modes_hold_the_density():
    operator, actuation, initial = harmonic()
    weights = Weights(Q1=1, Q2=3, R1=0.1, R2=0.2, Qf=2, Rf=5)
    inputs = np.array([[0.5, 0.2], [-0.3, 1.4], [0.4, 0.8]])
    model = fem.reduce_model(fem.slowest_modes(operator, 55), actuation, initial, unprojected=True)
    reduced = ControlProblem(model, weights, 0.3, 3, substeps=40).cost(inputs)
    exact = fem.Stepping(tolerance=1e-6)
    full = fem.check_inputs(actuation, initial, inputs, 0.3, weights, stepping=exact)
    assert reduced == pytest.approx(full.cost, rel=3e-5)


def test_failed_time_step_is_never_silent():
    _, actuation, initial = discretise(disk_case(0.7, initial={"density": "3 + x"}))
    options = {"pc_type": "none", "ksp_max_it": 1, "ksp_rtol": 1e-30}
    with (
        default_options("fecirc_check_", options),
        pytest.raises(ComputationError, match="stepped"),
    ):
        fem.check_inputs(actuation, initial, [[1, 1]], 1, DENSITY_ONLY)


def test_users_inexact_preconditioner_changes_no_result():
    _, actuation, initial = discretise(disk_case(0.7, initial={"density": "3 + x"}))
    direct = fem.check_inputs(actuation, initial, [[1, 1]], 1, DENSITY_ONLY)
    with default_options("fecirc_check_", {"pc_type": "bjacobi"}):
        iterative = fem.check_inputs(actuation, initial, [[1, 1]], 1, DENSITY_ONLY)
    assert iterative.cost == pytest.approx(direct.cost, rel=1e-8)


def test_one_input_may_hold_for_the_most_steps_that_a_case_admits():
    _, actuation, initial = discretise(disk_case(1, 2, initial={"density": "3 + x"}))
    inputs, ends = np.array([1.0, 1.0]), []
    for intervals in (1, limits.STEPS):
        with stepper(System(actuation, initial.h - 1), 1 / intervals) as solver:
            reached = []
            solver.advance(inputs, lambda *_: inputs @ actuation.sources, intervals, reached.append)
            assert reached[-1].end == intervals
            ends.append(reached[-1].at(intervals))
    assert ends[1] == pytest.approx(ends[0], abs=2e-3)


def test_an_interrupt_during_a_time_step_stays_an_interrupt():
    _, actuation, initial = discretise(disk_case(1, 2, initial={"density": "3 + x"}))

    def interrupt(node, _):
        if node:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fem.check_inputs(actuation, initial, [[1, 1]], 0.1, DENSITY_ONLY, observer=interrupt)
