"""Projects the assembled forms on the modes:

Bi[m,k] = hmᵀ Ci hk,    Aj[m,k] = ∫ ρs hm (term j of ω/ρs at hk),    d[m] = ∫ hm ωd,    c0[m] = ∫ ρ0 hm
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.control import ReducedModel
from fecirc.fem.actuation import Actuation, RotationTerm
from fecirc.fem.initial import InitialState
from fecirc.fem.linear_algebra import project
from fecirc.fem.modes import Modes
from fecirc.parallel import total


def reduce_model(modes: Modes, actuation: Actuation, initial: InitialState) -> ReducedModel:
    """The reduced model, the same on every rank."""
    operator, basis = modes.operator, modes.vectors
    couplings = np.array([project(matrix, basis) for matrix in actuation.couplings])
    rotations = np.array([_projected_term(modes, term) for term in actuation.rotation_terms])
    target = operator.forms.load(operator.rho_s * actuation.target)
    shapes = 0 if len(actuation.alphas) == 1 else slice(None)
    return ReducedModel(
        eigenvalues=modes.eigenvalues,
        B1=couplings[:-1][shapes],
        B2=couplings[-1],
        A1=rotations[0],
        A2=rotations[1:-1][shapes],
        A3=rotations[-1],
        d=total(operator.comm, target @ basis),
        c0=total(operator.comm, initial.load @ basis),
    )


def _projected_term(modes: Modes, term: RotationTerm) -> Array:
    rho_s = modes.operator.rho_s
    matrix = modes.operator.forms.first_order(rho_s[..., None] * term.vector, rho_s * term.scalar)
    projected = project(matrix, modes.vectors)
    matrix.destroy()
    return projected
