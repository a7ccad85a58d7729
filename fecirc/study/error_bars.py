"""The error of a full cost, from a second solution with other elements and shorter time steps."""

import math
from collections.abc import Callable
from dataclasses import replace

from fecirc import fem, limits
from fecirc.fem.spaces import footprint
from fecirc.parallel import job_memory
from fecirc.study.checked import Checked
from fecirc.study.discretisation import Discretised

# With more negative mass a check is in doubt, so the finer solution is taken.
NEGATIVE_MASS = 1e-3
# The second solution is taken to have at most half of the first one's error.
_SAFETY = 2.0
# Errors in space and in time may cancel in the difference, so this share of the steps' tolerance
# is always added.
_LEAST_SHARE = 0.5
# Each refinement raises the degree by 1, and divides the steps' tolerance by this.
_TIGHTENING = 4.0
# Refinement ends if, at its present rate, the highest degree would miss the aim by this factor.
_OUT_OF_REACH = 5.0
# From this size on a lower degree is asked first, and it is raised no further.
_AMPLE_UNKNOWNS = 150_000
# Beyond this size a lower degree takes a quarter of the time of a higher one. It is likely to
# suffice if the finest detail is below that share of the largest e_rho.
_FEW_UNKNOWNS, _LITTLE_DETAIL = 2000, 4e-3

type Simulate = Callable[[int, fem.Stepping], Checked]


def with_error_bar(
    simulate: Simulate, discretised: Discretised, allowed: float, negligible: float = 0.0
) -> Checked:
    """Refines the check until its relative error is below `allowed`, or no more is possible.

    An absolute error that is `negligible` will do as well.
    """
    operator, report = discretised.operator, discretised.domain.report
    degree, memory = operator.degree, job_memory(operator.comm)
    stepping = fem.Stepping(min(fem.Stepping().tolerance, allowed / 3))

    def unknowns(at_degree: int) -> float:
        return operator.unknowns * (at_degree / operator.degree) ** operator.space.mesh.topology.dim

    def fits(at_degree: int) -> bool:
        return footprint(operator.space).at_degree(at_degree).time_steps() <= memory

    def error_of(found: Checked, other: Checked, how: fem.Stepping) -> float:
        unseen = (_LEAST_SHARE * how.tolerance + report.wall_error) * found.check.cost
        return _SAFETY * abs(found.check.cost - other.check.cost) + unseen

    def will_do(error: float) -> bool:
        return error <= max((allowed + report.wall_error) * found.check.cost, negligible)

    found, error = simulate(degree, stepping), None
    is_last = degree == limits.DEGREE or not fits(degree + 1)
    is_large = is_last or unknowns(degree) > _AMPLE_UNKNOWNS
    if degree > 1 and (is_large or (unknowns(degree) > _FEW_UNKNOWNS and _is_smooth(found.check))):
        looser = replace(stepping, tolerance=_TIGHTENING * stepping.tolerance)
        error = error_of(found, simulate(degree - 1, looser), stepping)
        # A higher degree is affordable, so the lower one may at most double the least error bar.
        if not (is_large or (will_do(error) and error <= 2 * error_of(found, found, stepping))):
            error = None
    while error is None or not (will_do(error) or is_last):
        tighter = replace(stepping, tolerance=stepping.tolerance / _TIGHTENING)
        finer = simulate(degree := degree + 1, tighter)
        before, error = error or math.inf, error_of(found, finer, stepping)
        if not (will_do(error) and found.check.health.negative_mass <= NEGATIVE_MASS):
            # Until a still finer one judges it, the finer solution inherits half of that error.
            found, stepping, error = finer, tighter, error / _SAFETY
            is_large = unknowns(degree) > _AMPLE_UNKNOWNS or not fits(degree + 1)
            at_best = error * (error / before) ** (limits.DEGREE - degree)
            is_last = is_large or degree >= limits.DEGREE or not will_do(at_best / _OUT_OF_REACH)
    return replace(found, check=replace(found.check, cost_error=error))


def _is_smooth(check: fem.Check) -> bool:
    has_little_detail = check.health.finest_detail < _LITTLE_DETAIL * check.e_rho.max()
    return has_little_detail and check.health.negative_mass <= NEGATIVE_MASS
