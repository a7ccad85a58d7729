"""Lifts the lowest eigenpairs of K z = r M z from one degree to another, with one factorisation.

SLEPc's modes in the other degree show where a gap σ lies beyond the wanted rates. The factors of
K − σM then serve twice. Their inertia counts the rates below σ, so that none can be missed. And
they precondition the locally optimal block iteration (Knyazev 2001), whose solves take many
right-hand sides at once, at a fifth of the cost for each.
"""

import math
from contextlib import ExitStack

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.eigensolver import Pencil
from fecirc.fem.inertia import ShiftedFactors, shifted_factors
from fecirc.fem.linear_algebra import as_vector, failing_loudly, multiply
from fecirc.fem.lowest_pairs import (
    CLUSTER_GAP,
    SPARE,
    by_krylov,
    cluster_end,
    rayleigh_ritz,
    rounding_of,
)
from fecirc.fem.multigrid import ScaledSpace
from fecirc.fem.spaces import lagrange_space
from fecirc.fem.span import Span
from fecirc.parallel import total

# From so many unknowns on, a lower degree is solved first, if it has so many for each mode.
_LEAST_UNKNOWNS, _UNKNOWNS_PER_MODE = 30_000, 300
# That degree's residual.
_ROUGH = 1e-5
# One to six are usual.
_ITERATIONS = 16
# As with Krylov's method a rate errs by the square of the residual. Below this error a tenth of
# the residual will do, and so will that share of the rate's rounding.
_SMALL_ERROR, _OF_ROUNDING = 1e-9, 0.01


def in_lower_degree(pencil: Pencil, count: int) -> tuple[Array, Array] | None:
    """Some more pairs than `count`, from the pencil's projection on a far cheaper degree."""
    own, count = pencil.space, count + max(2 * SPARE, count // 4)
    share = (_UNKNOWNS_PER_MODE * count / own.unknowns) ** (1 / own.dimension)
    degree = math.ceil(share * own.space.ufl_element().degree)
    if own.unknowns < _LEAST_UNKNOWNS or 2 * degree > own.space.ufl_element().degree:
        return None
    space = lagrange_space(own.space.mesh, degree)
    with ExitStack() as afterwards:
        afterwards.callback((interpolation := own.interpolation(space)).destroy)
        stiffness, mass = pencil.matrix.ptap(interpolation), pencil.mass.ptap(interpolation)
        scales = as_vector(mass, 1 / np.sqrt(mass.getDiagonal().array))
        lower = Pencil(stiffness, mass, ScaledSpace(space, scales.array.copy()))
        afterwards.callback(lower.destroy)
        stiffness.diagonalScale(scales, scales)
        mass.diagonalScale(scales, scales)
        try:
            with failing_loudly("computing the modes of a lower degree"):
                rates, vectors = by_krylov(lower, count, _ROUGH)
        except ComputationError:  # that degree may be too poor for the potential
            return None
        return rates, multiply(interpolation, vectors * lower.space.scales[:, None])


def by_lifting(
    pencil: Pencil, count: int, residual: float, rates: Array, start: Array
) -> tuple[Array, Array] | None:
    """As those of `lowest_pairs`, from rough pairs up to a cluster's end. None if that fails."""
    shift = _gap_beyond(rates, count)
    rounding = rounding_of(pencil.matrix, start)
    if np.abs(rates - shift).min() <= 10 * rounding.max():
        return None
    with shifted_factors(pencil, shift) as factors:
        wanted = factors.below
        if not count <= wanted <= 2 * len(rates) or 6 * (wanted + SPARE) > pencil.space.unknowns:
            return None
        if wanted > len(rates):
            # A solve draws random vectors towards the rates near σ, which are the ones lacking.
            shape = len(start), wanted + SPARE - len(rates)
            noise = np.random.default_rng(pencil.mass.comm.rank).standard_normal(shape)
            start = np.hstack([start, factors.solve(noise)])
        share = min(max(residual**2, _SMALL_ERROR), residual / 10)
        vectors = _iterate(pencil, factors, start, share, _OF_ROUNDING * rounding.max())
    if vectors is None:
        return None
    rates, vectors = rayleigh_ritz(pencil, vectors)
    # These are all the rates below σ, so a cluster that ends before it is whole.
    end = cluster_end(np.append(rates, shift), np.full(wanted + 1, rounding.max()), count)
    return (rates[:end], vectors[:, :end]) if end and rates[-1] < shift else None


def _gap_beyond(rates: Array, count: int) -> float:
    """The middle of the widest gap after `count` rates. Beyond the last a narrow one is likely."""
    following = np.append(rates[count:], rates[-1] * (1 + 2.2 * CLUSTER_GAP))
    gaps = following - rates[count - 1 :]
    return float(rates[count - 1 + gaps.argmax()] + gaps.max() / 2)


def _iterate(
    pencil: Pencil, factors: ShiftedFactors, start: Array, share: float, noise: float
) -> Array | None:
    """The vectors below σ, once each rate errs by less than its `share` plus the `noise`.

    With e = K z − r M z, a rate r errs by at most e·(K − σM)⁻¹e.
    """
    wanted, comm = factors.below, pencil.mass.comm.tompi4py()
    width, moving = max(start.shape[1], wanted + SPARE), np.arange(wanted)
    span = Span.of(comm, start, multiply(pencil.matrix, start), multiply(pencil.mass, start))
    rates, span = span.lowest(width)
    if len(rates) < wanted:  # the start's vectors depend on one another
        return None
    for _ in range(_ITERATIONS):
        vectors = span.columns[:, moving]
        misfits, masses = multiply(pencil.matrix, vectors), multiply(pencil.mass, vectors)
        misfits -= np.multiply(masses, rates[moving], out=masses)
        steps = factors.solve(misfits)
        errors = np.abs(total(comm, np.einsum("ij,ij->j", misfits, steps)))
        allowed = share * rates[:wanted] + noise
        moving, before = moving[errors > allowed[moving]], rates[:wanted]
        masses = multiply(pencil.mass, steps)
        misfits += factors.shift * masses  # which is K times the steps
        rates, span = span.extended(steps, misfits, masses).lowest(width, moving)
        # A vector that sinks past others takes the place of one that had settled.
        moving = np.union1d(moving, np.flatnonzero(before - rates[:wanted] > 10 * allowed))
        if not len(moving):
            return span.columns[:, :wanted]
    return None
