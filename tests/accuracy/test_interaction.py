"""Interacting particles, against exact results and an independent solver."""

import numpy as np
import pytest
import scipy.linalg
from scipy.integrate import quad_vec

import fecirc
from fecirc import Case, InputError
from fecirc.control import ReducedModel
from tests.support import reference_case, reference_values

RING = {"shape": "interval", "x": ["-pi", "pi"], "periodic": ["x"]}


def kuramoto(process=None, **tables):
    fields = {"potential": 0, "interaction": "-2*cos(x)", "diffusion": 0.5}
    return Case(domain=RING, process=fields | (process or {}), **tables)


def test_a_quadratic_attraction_hurries_all_but_the_mean():
    process = {"potential": "0.6*x^2", "interaction": "0.4*x^2", "diffusion": 0.7}
    found = fecirc.spectrum(Case(domain={"shape": "interval", "x": [-7, 7]}, process=process), 5)
    assert found.eigenvalues == pytest.approx([0, -1.2, -4, -6, -8], rel=1e-5)
    assert found.summary["stationary"]["variance"] == pytest.approx([0.35], rel=1e-7)
    assert found.summary["stationary"]["stable"]
    assert found.summary["warnings"] == []


@pytest.mark.parametrize("interaction", ["-abs(x)", "exp(-3*abs(x))", "30*exp(-x^2/0.05)"])
def test_no_kernel_changes_the_rate_of_the_mean_in_a_trap(interaction):
    process = {"potential": "x^2/2", "interaction": interaction, "diffusion": 0.3}
    found = fecirc.spectrum(Case(domain={"shape": "interval", "x": [-6, 6]}, process=process), 3)
    assert found.eigenvalues[1] == pytest.approx(-1, rel=1e-5)
    assert found.summary["warnings"] == []


@pytest.mark.mpi
def test_kuramotos_uniform_state_is_unstable():
    summary = fecirc.spectrum(kuramoto(), 7).summary
    assert summary["eigenvalues"] == pytest.approx([0.5, 0.5, 0, -2, -2, -4.5, -4.5], rel=1e-6)
    assert not summary["stationary"]["stable"]
    assert any("unstable: 2 mode" in note for note in summary["notes"])


@pytest.mark.parametrize(
    "case",
    [kuramoto(initial={"density": "1 + 0.5*cos(x)"}), kuramoto({"state": "exp(3*cos(x))"})],
)
def test_kuramotos_synchronised_state_is_one_of_a_family(case):
    summary = fecirc.spectrum(case, 3).summary
    assert summary["eigenvalues"] == pytest.approx([0, 0, -1.14824842], abs=1e-5)
    assert summary["stationary"]["order_parameter"] == pytest.approx([0.8314620248], abs=1e-7)
    assert summary["warnings"] == []
    assert any("family" in note for note in summary["notes"])


def test_a_growing_mode_of_short_waves_is_not_missed():
    found = fecirc.spectrum(kuramoto({"interaction": "-1.5*cos(20*x)"}), 4)
    assert found.eigenvalues == pytest.approx([100, 100, 0, -0.5], rel=1e-5)


@pytest.mark.slow
def test_the_state_is_the_one_that_the_start_runs_into():
    """Two unlike clouds merge at a phase that only the motion itself can tell."""
    clouds = [{"mean": -1, "covariance": 0.05}, {"mean": 1.2, "covariance": 0.8, "weight": 2}]
    control = {"alpha": "sin(x)", "horizon": 20, "steps": 4}
    case = kuramoto(initial={"gaussians": clouds}, control=control)
    result = fecirc.run(case, inputs=np.zeros((4, 1)))
    assert result.checks["given"].e_rho[-1] < 5e-3
    assert result.summary["warnings"] == []


@pytest.mark.slow
def test_a_steady_push_turns_the_modes_of_the_uniform_state():
    found = fecirc.spectrum(kuramoto({"force": [0.3]}), 5)
    exact = [0.5 + 0.3j, 0.5 - 0.3j, 0, -2 + 0.6j, -2 - 0.6j]
    assert found.eigenvalues == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("interaction", "reason"),
    [
        ("1/abs(sin(x/2))", "singular"),
        ("1/(cos(x) - 0.3)^2", "singular"),
        ("sin(x)", "not even"),
        ("exp(-x^2)", "not periodic along x"),
    ],
)
def test_a_kernel_that_cannot_be_used_is_refused_with_the_reason(interaction, reason):
    with pytest.raises(InputError, match=f"process.interaction: it is {reason}"):
        fecirc.spectrum(kuramoto({"interaction": interaction}))


@pytest.mark.slow
@pytest.mark.mpi
def test_the_crowds_spectrum_and_moments():
    summary, reference = (
        fecirc.spectrum(reference_case("crowd"), 6).summary,
        reference_values("crowd"),
    )
    assert summary["eigenvalues"] == pytest.approx(reference["eigenvalues"], rel=5e-6)
    for key in ("mean", "variance"):
        assert summary["stationary"][key] == pytest.approx(reference[key], abs=1e-6)
    assert summary["warnings"] == []


@pytest.mark.slow
def test_the_crowds_optimum(tmp_path):
    result, free = (
        fecirc.run(reference_case("crowd")),
        reference_values("crowd")["e_rho_uncontrolled"],
    )
    assert result.summary["warnings"] == []
    assert result.checks["uncontrolled"].e_rho == pytest.approx(free, abs=3e-4 * free[0])
    assert abs(result.summary["gap"]) < 3e-3
    assert result.checks["optimal"].cost < result.checks["trivial"].cost
    result.model.save(tmp_path / "reduced.npz")
    motions = [
        m.simulate(result.inputs, 2)
        for m in (result.model, ReducedModel.load(tmp_path / "reduced.npz"))
    ]
    assert (motions[0].states == motions[1].states).all()


class LinearCrowd:
    """V = a|x|²/2 and W = κ|x|²/2 keep a Gaussian Gaussian, under any constant mobility."""

    trap, coupling, diffusion, stirring = 1.5, 1.0, 0.7, 0.2
    mobility, mean, start = (
        np.array([[1.0, 0.3], [0.3, 0.6]]),
        np.array([0.4, -0.3]),
        np.diag([0.35, 0.2]),
    )
    axis = np.linspace(-5, 5, 101)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    at_rest = np.eye(2) * diffusion / (trap + coupling)
    stir = stirring * np.array([[0, 1], [-1, 0]]) @ np.linalg.inv(at_rest)

    def fields(self, mean, covariance, u):
        precision, offsets = np.linalg.inv(covariance), self.points - mean
        slope, noise = -offsets @ precision, self.diffusion * self.mobility
        rho = np.exp(np.sum(slope * offsets, axis=1) / 2) / (
            2 * np.pi * np.linalg.det(covariance) ** 0.5
        )
        matrix = u[1] * self.stir - (self.trap + self.coupling) * self.mobility
        flow = (
            self.points @ matrix.T
            + self.mobility @ (self.coupling * mean - [u[0], 0])
            - slope @ noise
        )
        matrix = matrix + noise @ precision
        along = slope[:, 0] * flow[:, 1] - slope[:, 1] * flow[:, 0]
        return np.array([rho, rho * (along + matrix[1, 0] - matrix[0, 1])])

    def square_errors(self, time, u, floor):
        of_mean = u[1] * self.stir - self.trap * self.mobility
        goal = u[0] * np.linalg.solve(of_mean, self.mobility[0])
        mean = goal + scipy.linalg.expm(time * of_mean) @ (self.mean - goal)
        flow = scipy.linalg.expm(time * (of_mean - self.coupling * self.mobility))
        now = self.fields(mean, self.at_rest + flow @ (self.start - self.at_rest) @ flow.T, u)
        steady, cell = (
            self.fields(np.zeros(2), self.at_rest, (0, 1)),
            (self.axis[1] - self.axis[0]) ** 2,
        )
        weight = steady[0] + floor * cell * np.sum(steady[0] ** 2)
        return cell * np.sum((now - steady) ** 2 / weight, axis=1)


@pytest.mark.slow
def test_the_nonlinear_costs_are_exact():
    exact, u, floor = LinearCrowd(), (0.5, 0.7), 0.1
    case = Case(
        domain={"shape": "rectangle", "x": [-3.5, 3.5], "y": [-3.5, 3.5], "tolerance": 1e-3},
        process={
            "potential": f"{exact.trap}*(x^2 + y^2)/2",
            "interaction": f"{exact.coupling}*(x^2 + y^2)/2",
            "mobility": exact.mobility,
            "diffusion": exact.diffusion,
            "state": "exp(-x^2 - y^2)",
        },
        initial={"gaussians": {"mean": exact.mean, "covariance": exact.start}},
        control={"alpha": "x", "phi": f"{exact.stirring} * rho_s", "horizon": 0.5, "steps": 4},
        cost={"Q1": 3, "Q2": 1, "R1": 0, "R2": 0, "Qf": 2, "Rf": 0.5, "floor": floor},
    )
    result = fecirc.run(case, inputs=4 * [u])
    check, squares = (
        result.checks["given"],
        np.array([exact.square_errors(t, u, floor) for t in result.times]),
    )
    assert np.column_stack([check.e_rho, check.e_omega]) == pytest.approx(squares**0.5, rel=2e-3)
    running = quad_vec(lambda time: exact.square_errors(time, u, floor), 0, 0.5)[0]
    cost = (running @ [3, 1] + squares[-1] @ [2, 0.5]) / 2
    assert abs(check.cost - cost) <= check.cost_error <= 1e-3 * cost
    assert result.summary["cost"]["given"] == pytest.approx(cost, rel=0.02)
