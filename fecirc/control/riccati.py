"""Newton's step for the discrete cost, by a Riccati sweep that is linear in the number of steps.

In the variables z_n = (δc_n, 1, δu_n), the step minimises Σ ½ z_nᵀ H_n z_n subject to the
linearised dynamics δc_{n+1} = T_n δc_n + Δt G_n Σ_i B_i s_n δu_i. H_n holds the gradient in the
row and column of the 1, and elsewhere the Hessian of the Lagrangian. The cost's Hessian in the
inputs is positive definite exactly when every pivot of the sweep is.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from fecirc.arrays import Array
from fecirc.control.adjoint import FinalSlopes, Sensitivity
from fecirc.control.problem import ControlProblem
from fecirc.control.stepping import Trajectory


def newton_step(
    problem: ControlProblem,
    path: Trajectory,
    slopes: Sensitivity,
    held: Array,
    exact: bool = True,
    damping: float = 0.0,
) -> Array | None:
    """The step in the inputs, or None if the quadratic model is not convex.

    Inputs marked in `held` do not move. Without `exact` the model is Gauss–Newton's, which leaves
    out the terms that can make it indefinite. `damping` is added to the diagonal.
    """
    modes, inputs, owners = problem.model.modes, problem.model.layout.count, path.propagator.owners
    known, held, firsts = modes + 1, held[owners], path.propagator.firsts[owners]
    value = np.zeros((known, known))
    gains = np.empty((problem.steps, inputs, known))
    blocks = list(path.propagator.blocks())
    for block in reversed(blocks):
        dynamics = _dynamics(problem, path, slopes, held, block)
        models = _stage_models(problem, path, slopes, block, exact, damping)
        if block.stop == len(owners):
            models[-1] += _final_model(slopes.final, dynamics[-1], modes, exact)
        _hold(models, held[block])
        for n in reversed(range(block.start, block.stop)):
            motion, model = dynamics[n - block.start, : len(value)], models[n - block.start]
            model += motion.T.dot(value.dot(motion))
            if n > firsts[n]:  # δu was chosen at an earlier substep, and stays a variable
                value = model
                continue
            coupling = model[known:, :known]
            _, gain, failed = dposv(model[known:, known:], coupling)
            if failed:
                return None
            gains[owners[n]] = gain
            value = model[:known, :known] - coupling.T.dot(gain)

    step = np.empty((problem.steps, inputs))
    z = np.eye(1, known + inputs, modes)[0]
    np.negative(gains, out=gains)
    for block in blocks:
        if len(blocks) > 1:
            dynamics = _dynamics(problem, path, slopes, held, block)
        for n, motion in enumerate(dynamics, start=block.start):
            if n == firsts[n]:
                z[known:] = gains[owners[n]].dot(z[:known], out=step[owners[n]])
            z = motion.dot(z)
    return step if np.isfinite(step).all() else None


def _responses(path: Trajectory, slopes: Sensitivity, block: slice) -> Array:
    """Δt G_n B_i s_n, with shape (steps, modes, inputs)."""
    steps = path.propagator
    motions = steps.lengths[block, None, None] * slopes.motion_by_input[block].mT
    return motions if steps.resolvents is None else steps.resolvents[block] @ motions


def _dynamics(
    problem: ControlProblem, path: Trajectory, slopes: Sensitivity, held: Array, block: slice
) -> Array:
    """The matrices that take z_n to (δc_{n+1}, 1, δu_n)."""
    modes = problem.model.modes
    dynamics = np.tile(np.eye(modes + 1 + held.shape[1]), (block.stop - block.start, 1, 1))
    dynamics[:, :modes, :modes] = path.propagator.transitions(block)
    dynamics[:, :modes, modes + 1 :] = _responses(path, slopes, block) * ~held[block, None]
    return dynamics


def _stage_models(
    problem: ControlProblem,
    path: Trajectory,
    slopes: Sensitivity,
    block: slice,
    exact: bool,
    damping: float,
) -> Array:
    """H_n for the steps in `block`: first in (δs, 1, δu), then with δs expressed by δc and δu."""
    model, w = problem.model, problem.weights
    steps, modes = path.propagator, model.modes
    u, dt, owners = steps.acting[block], steps.lengths[block, None], steps.owners[block]
    s, one, v = slice(modes), modes, slice(modes + 1, None)
    size = modes + 1 + model.layout.count

    factors = np.column_stack([np.ones(len(u)), u])
    pairs = (factors[:, :, None] * factors[:, None]).reshape(len(u), -1)
    turns = slopes.rotation_by_input[block]
    turned_back = np.tensordot(turns, model.rotations, axes=(2, 1))
    mixed = w.Q2 * np.einsum("nijm,nj->nim", turned_back, factors)
    if exact:
        mixed += w.Q2 * slopes.error_by_input[block]
        mixed += np.tensordot(slopes.multipliers[block], model.couplings, axes=(1, 1))

    models = np.zeros((len(u), size, size))
    models[:, s, s] = np.tensordot(dt * w.Q2 * pairs, model.rotation_products, axes=1)
    if model.pair_motion and model.pair_rotation:
        linear = np.tensordot(factors, model.rotations, axes=1)
        own = model.pair_rotation.slope(path.stages[block])
        overlap = own.mT @ (linear + own / 2)
        bend = w.Q2 * (overlap + overlap.mT)
        mixed += w.Q2 * turns @ own
        if exact:
            bend += w.Q2 * model.pair_rotation.bend(path.rotation_errors[block])
            bend += model.pair_motion.bend(slopes.multipliers[block])
        models[:, s, s] += dt[..., None] * bend
    models[:, v, s] = dt[..., None] * mixed
    models[:, s, v] = models[:, v, s].mT
    models[:, v, v] = dt[..., None] * w.Q2 * turns @ turns.mT
    gradient = slopes.gradient[owners] / np.bincount(steps.owners)[owners, None]
    models[:, v, one] = models[:, one, v] = gradient
    diagonals = np.einsum("nii->ni", models)
    diagonals[:, s] += dt * w.Q1
    diagonals[:, v] += dt * problem.input_weights + damping
    if steps.resolvents is None:
        return models

    change = np.zeros_like(models)
    np.einsum("nii->ni", change)[:, modes:] = 1
    change[:, s, s] = steps.resolvents[block]
    change[:, s, v] = steps.theta * _responses(path, slopes, block)
    return change.mT @ models @ change


def _final_model(final: FinalSlopes, motion: Array, modes: int, exact: bool) -> Array:
    """The Hessian of the final cost in the last step's z."""
    change = np.delete(motion, modes, axis=0)
    return change.T @ (final.gauss_newton + exact * final.remainder) @ change


def _hold(models: Array, held: Array) -> None:
    """Gives each held input the equation δu = 0."""
    steps, inputs = np.nonzero(held)
    rows = models.shape[1] - held.shape[1] + inputs
    models[steps, rows, :] = models[steps, :, rows] = 0
    models[steps, rows, rows] = 1
