"""The Taylor test of the adjoint gradient."""

import numpy as np
from numpy.typing import ArrayLike

from fecirc.control.problem import ControlProblem


def taylor_test(problem: ControlProblem, inputs: ArrayLike | None = None, seed: int = 0) -> float:
    """The order at which |J(u + εv) − J(u) − ε ∇J·v| falls with ε, in a random direction v.

    It is 2 for an exact gradient and 1 for a wrong one. The worst of four halvings of ε is
    returned. `inputs` defaults to the trivial ones.
    """
    u = problem.trivial_inputs() if inputs is None else np.asarray(inputs, dtype=float)
    cost, gradient = problem.cost_and_gradient(u)
    # One sign throughout, so that errors in the gradient's entries cannot average out.
    direction = np.random.default_rng(seed).uniform(0.5, 1.5, u.shape) * max(np.abs(u).max(), 1)
    slope = np.vdot(gradient, direction)
    sizes = 2e-3 / 2.0 ** np.arange(5)
    remainders = [abs(problem.cost(u + size * direction) - cost - size * slope) for size in sizes]
    return float(np.min(-np.diff(np.log2(remainders))))
