"""What the optimiser's and the full check's figures mean for the result."""

from collections.abc import Iterator, Mapping
from typing import Any

from fecirc.control import Optimum
from fecirc.fem import Check, InitialState

_LARGE_GAP = 0.05


def cost_gap(reduced: float, full: float) -> float:
    """How far the reduced cost is from the full cost of the same inputs, relative to the latter."""
    return (reduced - full) / full if full else 0.0


def cluster_warnings(asked: int, taken: int) -> Iterator[str]:
    if taken > asked:
        yield (
            f"reduction.modes = {asked} cuts through a cluster of equal eigenvalues, which would "
            f"make the result depend on an arbitrary basis. Using the whole cluster: {taken} modes."
        )


def initial_warnings(initial: InitialState) -> Iterator[str]:
    if initial.misfit > 0.01:
        yield (
            f"The mesh misses {initial.misfit:.1%} of the initial density, in the weighted norm, "
            "so the early errors and the full costs are uncertain. Use smaller cells. If the "
            "density jumps, smooth it: its rotation is then infinite at t = 0."
        )


def optimiser_warnings(optimum: Optimum) -> Iterator[str]:
    if not optimum.converged:
        yield (
            f"The optimiser did not converge: {optimum.message}. The inputs called optimal are its "
            "last iterate. Raise optimiser.max_iterations, or the weights R1 and R2."
        )


def gap_warnings(reduced: float, full: float, scheme: str, has_searched: bool) -> Iterator[str]:
    gap = cost_gap(reduced, full)
    if abs(gap) > _LARGE_GAP:
        midpoint = ', or set control.scheme = "midpoint"' if scheme == "euler" else ""
        remedy = (
            f' To close the gap, set reduction.modes = "auto" or raise control.steps{midpoint}.'
        )
        yield (
            f"The reduced cost, {reduced:.6g}, is {abs(gap):.1%} {'above' if gap > 0 else 'below'} "
            f"the full cost of the same inputs, {full:.6g}. Quote the full cost; better inputs may "
            f"exist.{'' if has_searched else remedy}"
        )


def gain_warnings(optimal: float, rivals: Mapping[str, float]) -> Iterator[str]:
    """`rivals` are the full costs of other inputs within the bounds."""
    name, cost = min(rivals.items(), key=lambda rival: rival[1], default=("", optimal))
    if optimal > 1.001 * cost:
        yield (
            f"On the full equation the optimised inputs cost more than the {name} ones, "
            f"{optimal:.6g} against {cost:.6g}: they exploit errors of the reduced model. Do "
            "not use them. Raise reduction.modes or the weight R1, or bound the inputs."
        )


def relaxation_notes(optimal: Check, uncontrolled: Check) -> Iterator[str]:
    left, free = optimal.e_rho[-1], uncontrolled.e_rho[-1]
    if left > max(1.05 * free, 0.01 * optimal.e_rho[0], 1e-3):
        yield (
            f"The optimal inputs leave e_rho at {left:.2g}, where no control leaves {free:.2g}. To "
            'end closer to ρs, raise cost.Qf or control.horizon, or add shapes: alpha = ["auto", '
            '"auto"].'
        )


def design_notes(design: Mapping[str, Any]) -> Iterator[str]:
    if "alpha_modes" in design:
        yield f"alpha is designed from mode(s) {', '.join(map(str, design['alpha_modes']))}."
    if "sense" in design:
        yield (
            f"phi is a vortex that turns {design['sense']}, with strength {design['strength']:g} "
            f"and a peak drift of {design['peak_drift']:.3g}."
        )
    if "misfit" in design:
        yield (
            f"phi fits the wanted rotation with a misfit of {design['misfit']:.2%} and a peak "
            f"drift of {design['peak_drift']:.3g}."
        )


def check_warnings(name: str, check: Check) -> Iterator[str]:
    health, scale = check.health, max(float(check.e_rho.max()), 1e-3)
    finer = "Use smaller cells (domain.size), a higher domain.degree, or weaker inputs."
    if health.negative_mass > 1e-3:
        yield (
            f"Under the {name} inputs the density has a negative mass of up to "
            f"{health.negative_mass:.2g}: the mesh does not resolve it, so that check is not "
            f"reliable. {finer}"
        )
    elif health.finest_detail > 0.05 * scale:
        yield (
            f"Under the {name} inputs {health.finest_detail / scale:.0%} of the deviation from ρs "
            f"is detail as fine as the mesh can hold, so that check may be inaccurate. {finer}"
        )
    if health.on_rim > 0.01 * scale:
        yield (
            f"Under the {name} inputs the density reaches the region that was left out, in the "
            "weighted norm, so e_rho and the cost of that check are too low. Raise domain.cutoff, "
            "bound the inputs, or use a shape alpha that is flat in the tails of ρs."
        )
    if health.mass_error > 1e-8:
        yield (
            f"Under the {name} inputs the mass drifts by {health.mass_error:.1e}: rounding in the "
            "tails of ρs is reaching the bulk of the density, so that check may be inaccurate."
        )
