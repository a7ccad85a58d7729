"""Periodic axes, mobilities and forces, against an independent solver and against exact results."""

import numpy as np
import pytest
import scipy.linalg
from scipy.integrate import quad_vec
from scipy.special import logsumexp

import fecirc
from fecirc import Case
from tests.accuracy.solved import long, slow
from tests.support import reference_case, reference_values


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["egg-crate", "washboard", slow("gyrator"), "sticky-wall"])
def test_spectrum_and_stationary_moments(name):
    found, reference = fecirc.spectrum(reference_case(name), 6), reference_values(name)
    summary = found.summary
    assert summary["warnings"] == []
    assert np.shape(summary["eigenvalues"]) == np.shape(reference["eigenvalues"])
    true = np.array(reference["eigenvalues"])
    true = true @ [1, 1j] if true.ndim == 2 else true
    assert found.eigenvalues == pytest.approx(true, rel=1e-6)
    assert (np.abs(found.eigenvalues - true) <= found.errors + 5e-7 * np.abs(true)).all()
    for key in ("mean", "variance", "mean_velocity", "angular_momentum"):
        assert summary["stationary"][key] == pytest.approx(reference[key], abs=1e-6)


def stratonovich_velocity(force, diffusion):
    """In V = −cos x. The double integral is smooth and periodic in x, but not in the shift."""
    x = np.linspace(0, 2 * np.pi, 400, endpoint=False)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(400)
    shift = np.pi * (nodes + 1)
    rises = (np.cos(x) - np.cos(x + shift) - force * shift) / diffusion
    mean_time = np.exp(logsumexp(rises, b=np.pi * weights / len(x)))
    return diffusion * -np.expm1(-2 * np.pi * force / diffusion) / mean_time


@pytest.mark.slow
@pytest.mark.parametrize(("force", "diffusion"), [(0.5, 1), (2, 0.1), slow(0.5, 0.04)])
def test_a_tilted_washboard_has_stratonovichs_velocity_however_small(force, diffusion):
    case = Case(
        domain={"shape": "rectangle", "x": [0, "2*pi"], "y": [0, 1], "periodic": ["x"]},
        process={"potential": "-cos(x)", "force": [force, 0], "diffusion": diffusion},
    )
    summary = fecirc.spectrum(case, 2).summary
    assert summary["warnings"] == []
    velocity = summary["stationary"]["mean_velocity"][0]
    assert velocity == pytest.approx(stratonovich_velocity(force, diffusion), rel=1e-5)


@pytest.mark.slow
def test_a_shear_has_repeated_eigenvalues_with_one_mode():
    case = Case(
        domain={"shape": "rectangle", "x": [-9, 9], "y": [-6, 6]},
        process={"potential": "(x^2 + y^2)/2", "force": ["y", 0], "diffusion": 1},
    )
    found = fecirc.spectrum(case, 6)
    assert found.eigenvalues == pytest.approx([0, -1, -1, -2, -2, -2], rel=1e-5)
    assert found.summary["warnings"] == []
    assert any("share a mode" in note for note in found.summary["notes"])
    assert found.summary["stationary"]["variance"] == pytest.approx([1.5, 1], abs=1e-5)


class LinearProcess:
    """dX = μ (−K X − u1 e_x) dt − u2 curl(c ρs)/ρs dt + √(2Dμ) dB keeps a Gaussian Gaussian."""

    mobility, stiffness = np.array([[1.0, 0.3], [0.3, 0.6]]), np.array([[2.0, -0.6], [1.0, 2.5]])
    diffusion, stirring, mean, start = 0.7, 0.2, np.array([0.4, -0.3]), np.diag([0.3, 0.25])
    axis = np.linspace(-6, 6, 121)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def __init__(self):
        self.noise, self.free = self.diffusion * self.mobility, -self.mobility @ self.stiffness
        self.at_rest = scipy.linalg.solve_continuous_lyapunov(self.free, -2 * self.noise)
        self.stir = self.stirring * np.array([[0, 1], [-1, 0]]) @ np.linalg.inv(self.at_rest)

    def case(self, **tables):
        return Case(
            domain={"shape": "disk", "radius": 4.5},
            process={
                "potential": "x^2 + y^2",
                "force": ["0.6*y", "-x - 0.5*y"],
                "mobility": self.mobility,
                "diffusion": self.diffusion,
            },
            initial={"gaussians": {"mean": self.mean, "covariance": self.start}},
            control={"alpha": "x", "phi": f"{self.stirring} * rho_s", "horizon": 0.5, "steps": 4},
            **tables,
        )

    def fields(self, mean, covariance, u):
        """ρ and ω, from J = ρ (B x + β)."""
        precision, offsets = np.linalg.inv(covariance), self.points - mean
        slope = -offsets @ precision
        rho = np.exp(np.sum(slope * offsets, axis=1) / 2) / (2 * np.pi)
        rho /= np.sqrt(np.linalg.det(covariance))
        matrix = self.free + u[1] * self.stir
        flow = self.points @ matrix.T - u[0] * self.mobility[0] - slope @ self.noise
        matrix = matrix + self.noise @ precision
        along = slope[:, 0] * flow[:, 1] - slope[:, 1] * flow[:, 0]
        return np.array([rho, rho * (along + matrix[1, 0] - matrix[0, 1])])

    def square_errors(self, time, u, floor):
        matrix = self.free + u[1] * self.stir
        flow, goal = (
            scipy.linalg.expm(time * matrix),
            u[0] * np.linalg.solve(matrix, self.mobility[0]),
        )
        covariance = self.at_rest + flow @ (self.start - self.at_rest) @ flow.T
        now = self.fields(goal + flow @ (self.mean - goal), covariance, u)
        steady, cell = self.fields(0, self.at_rest, (0, 1)), (self.axis[1] - self.axis[0]) ** 2
        weight = steady[0] + floor * cell * np.sum(steady[0] ** 2)
        return cell * np.sum((now - steady) ** 2 / weight, axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("floor", "reduction"), [long(0, {"modes": 28, "rotation_cost": "unprojected"}), (0.1, {})]
)
def test_costs_under_a_force_and_a_matrix_of_mobilities_are_exact(floor, reduction):
    exact, u = LinearProcess(), (0.5, 0.7)
    weights = {"Q1": 3, "Q2": 1, "R1": 0, "R2": 0, "Qf": 2, "Rf": 0.5, "floor": floor}
    result = fecirc.run(exact.case(cost=weights, reduction=reduction), inputs=4 * [u])
    assert result.summary["warnings"] == []
    check = result.checks["given"]
    squares = np.array([exact.square_errors(time, u, floor) for time in result.times])
    assert np.column_stack([check.e_rho, check.e_omega]) == pytest.approx(
        np.sqrt(squares), rel=2e-3
    )
    running = quad_vec(lambda time: exact.square_errors(time, u, floor), 0, 0.5)[0]
    cost = (running @ [3, 1] + squares[-1] @ [2, 0.5]) / 2
    assert abs(check.cost - cost) <= check.cost_error <= 1e-3 * cost
    assert result.summary["cost"]["given"] == pytest.approx(cost, rel=0.02)
