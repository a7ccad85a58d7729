"""The exact gradient of the discrete cost, by the adjoint of the time steps.

stage = ½ Q1 |s − cs|² + ½ Q2 |A(u) s − d|² + ½ Σ R u²
cost  = Σ Δt stage(s_n, u_n) + final(c_N, u_{N−1})
"""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.control.reduced_model import ReducedModel, apply_each
from fecirc.control.stepping import Trajectory
from fecirc.problem import Weights


@dataclass(frozen=True, eq=False)
class FinalSlopes:
    """Derivatives of the final cost in (c_N, u_{N−1}). The Hessian is the sum of the last two."""

    gradient: Array
    gauss_newton: Array
    remainder: Array


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The gradient along a trajectory, and the parts of it that second derivatives reuse.

    Each part has the axes (time steps, inputs, ...), apart from the multipliers.
    """

    gradient: Array
    multipliers: Array  # q_n, which weighs the dynamics in the Lagrangian as Δt q_nᵀ F(u_n) s_n
    motion_by_input: Array  # ∂(F(u) s_n)/∂u = B s_n
    rotation_by_input: Array  # ∂(A(u) s_n)/∂u
    error_by_input: Array  # (∂A/∂u)ᵀ (A(u) s_n − d)
    final: FinalSlopes


def differentiate(model: ReducedModel, weights: Weights, path: Trajectory) -> Sensitivity:
    """Sweeps the adjoint back from p_N = ∂final/∂c_N, with the sources ∂stage/∂s."""
    steps = path.propagator
    u, theta = steps.acting, steps.theta
    errors_back = apply_each(model.rotations.transpose(0, 2, 1), path.rotation_errors)
    sources = weights.Q1 * model.deviation(path.stages)
    sources += weights.Q2 * (errors_back[:, 0] + np.einsum("ni,nim->nm", u, errors_back[:, 1:]))
    if model.pair_rotation:
        sources += weights.Q2 * model.pair_rotation.pulled_back(path.stages, path.rotation_errors)
    final = _final_slopes(model, weights, path.states[-1], u[-1])
    costates = steps.backward(sources, final.gradient[: model.modes])
    multipliers = theta * costates[:-1] + (1 - theta) * costates[1:]

    motions = apply_each(model.couplings, path.stages)
    rotations = apply_each(model.rotations[1:], path.stages)
    gradient = steps.lengths[:, None] * (
        weights.on_inputs(model.layout) * u
        + weights.Q2 * np.einsum("nir,nr->ni", rotations, path.rotation_errors)
        + np.einsum("nim,nm->ni", motions, multipliers)
    )
    gradient[-1] += final.gradient[model.modes :]
    gradient = np.add.reduceat(gradient, steps.firsts)
    return Sensitivity(gradient, multipliers, motions, rotations, errors_back[:, 1:], final)


def _final_slopes(model: ReducedModel, weights: Weights, state: Array, u: Array) -> FinalSlopes:
    """Of ½ Qf |c − cs|² + ½ Rf |error|², with the error of `ReducedModel.final_rotation_error`."""
    modes, size = model.modes, model.modes + len(u)
    error, bend = model.final_rotation_error(state, u), np.zeros((size, size))
    if model.unprojected:
        slope = np.hstack([model.rotation(u), (model.rotations[1:] @ state).T])
        bend[modes:, :modes] = weights.Rf * error @ model.rotations[1:]
        if model.pair_rotation:
            slope[:, :modes] += model.pair_rotation.slope(state)
            bend[:modes, :modes] = weights.Rf * model.pair_rotation.bend(error) / 2
    else:
        slope = np.append(np.zeros(modes), model.layout.steady)[None]
    offset = np.append(model.deviation(state), np.zeros_like(u))
    return FinalSlopes(
        gradient=weights.Qf * offset + weights.Rf * error @ slope,
        gauss_newton=np.diag(weights.Qf * (np.arange(size) < modes)) + weights.Rf * slope.T @ slope,
        remainder=bend + bend.T,
    )
