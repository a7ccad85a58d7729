"""The tabulated drift of a finite-element shape, against the shape itself."""

from dataclasses import replace

import numpy as np

from fecirc.geometry.mesh_field import MeshField, solution_element
from fecirc.particles import Dynamics
from fecirc.particles.coupling import Coupling
from fecirc.problem import FeedbackLaw, InputLayout
from tests.particles.scenes import dynamics_of
from tests.particles.test_wall import uniform_points


def drifts(name, shape, degree):
    """The tabulated and the exact drift, at points all over the domain."""
    free = dynamics_of(name)
    nodes = free.mesh.map(solution_element(degree, free.mesh.dimension).points)
    field = MeshField(free.mesh, degree, shape(*np.moveaxis(nodes, -1, 0)))
    dynamics = Dynamics(free.mesh, replace(free.physics, alphas=(field,)))
    points = uniform_points(dynamics.arena.wall, np.random.default_rng(0), 30_000)
    dynamics.drift(points, np.array([5.0, 0]))  # other inputs must leave no trace
    return dynamics.drift(points, np.array([2.0, 0])), -2 * field.gradient(points.T).T


def test_a_smooth_drift_is_read_without_bias():
    found, exact = drifts("ring", lambda x, y: np.sin(2 * x) * np.cos(y), 4)
    assert 0 < np.std(found - exact) < 2e-4 * np.std(exact)
    # Plain linear interpolation would flatten it.
    assert abs(np.sum((found - exact) * exact)) < 5e-6 * np.sum(exact**2)


def test_a_drift_that_jumps_is_evaluated_there():
    found, exact = drifts("slit", lambda x, y: np.sin(9 * x) + y * y, 1)
    errors, sizes = np.hypot(*found - exact), np.hypot(*exact)
    assert np.all(errors < 0.4 * (sizes + sizes.mean()))


def test_a_law_answers_a_sample_as_its_exact_gains_do():
    dynamics, layout = dynamics_of("ring"), InputLayout(4)
    x, y = np.moveaxis(dynamics.mesh.map(solution_element(4, 2).points), -1, 0)
    gains = tuple(MeshField(dynamics.mesh, 4, k) for k in (x * x, np.cos(x + y), np.sin(y) ** 2))
    law = FeedbackLaw(gains, layout, layout.bounds(None, None))
    points = uniform_points(dynamics.arena.wall, np.random.default_rng(0), 10_000)
    found = Coupling.rough_and_fine(dynamics, law)[1].drive([points], layout.steady).inputs
    assert 0 < np.abs(found - law.inputs(law.gains_at(points.T).mean(axis=1))).max() < 1e-4
