"""The spectra stage: modes with error estimates, on a mesh that is refined until they are met."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from fecirc import fem, limits
from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.discrepancy import discrepancy_by_cell
from fecirc.fem.plateau import Plateau
from fecirc.findings import Finding, Findings, phrase, warning
from fecirc.geometry import DomainMesh, MeshReport, mesh_problem
from fecirc.geometry.equidistribution import sizes_for_error
from fecirc.geometry.hidden_modes import HiddenMode
from fecirc.geometry.sizing import most_cells
from fecirc.geometry.trimming import rounded_up
from fecirc.parallel import total
from fecirc.problem import DomainFile, InputLayout, OwnMesh, Problem, Resolution
from fecirc.study.error_estimate import Estimate, estimate_at_rest, estimate_driven
from fecirc.study.log import RunLog

_ROUNDS = 8
_CIRCULATING_EIGENVALUES = 6
# A side result may err this many times more than the tolerance.
_SIDE_SLACK = 10
# In one round cells shrink by a factor within this range, and the cutoff grows by this factor.
_SHRINKING, _CUTOFF_GROWTH = (0.5, 0.85), 1.5
# Local refinement aims so many times below the tolerance, with at most this share of the budget.
_AIM, _AFFORDABLE = 6.0, 0.8
# In space an error of so many tolerances is out of reach if a round gains less than this factor.
_FAR_OFF, _LEAST_GAIN = 5.0, 5.0
# A well needs about this much height above its floor for its own modes.
_HEADROOM = 30.0
# The rates of hidden modes are rough, so they count up to this multiple of the fastest one found.
_RATE_MARGIN = 1.1


@dataclass(frozen=True)
class Driving:
    """Constant inputs whose `count` slowest eigenvalues are wanted.

    As a side result they may err `slack` times more, and their failure is only a warning.
    """

    inputs: tuple[float, ...]
    count: int
    slack: float = 1.0

    @classmethod
    def steady(cls, layout: InputLayout, slack: float = _SIDE_SLACK) -> Self | None:
        """The circulating spectrum, which a run gives on the side. A line has none."""
        if not layout.circulates:
            return None
        return cls(tuple(layout.steady.tolist()), _CIRCULATING_EIGENVALUES, slack)

    @property
    def is_side_result(self) -> bool:
        return self.slack > 1


@dataclass(frozen=True, eq=False)
class SpectraReport:
    """The eigenvalues at rest and under constant inputs, with their errors and the doubts."""

    at_rest: Estimate
    driven: Estimate | None = None
    warnings: Findings = ()
    driven_warnings: Findings = ()
    driven_failed: bool = False

    @property
    def estimates(self) -> list[Estimate]:
        return [self.at_rest, self.driven] if self.driven else [self.at_rest]


@dataclass(frozen=True, eq=False)
class Spectra:
    domain: DomainMesh
    modes: fem.Modes
    report: SpectraReport

    @property
    def findings(self) -> Findings:
        """About the mesh and the modes at rest."""
        return (*self.domain.report.notes, *self.domain.report.warnings, *self.report.warnings)

    def destroy(self) -> None:
        self.modes.operator.destroy()


class SpectrumSteps:
    """The steps of `resolve_spectra`, each timed."""

    def __init__(self, log: RunLog) -> None:
        self.mesh = log.timed("mesh", partial(mesh_problem, comm=log.comm))
        self.assemble = log.timed("assembly", fem.assemble_operator)
        self.modes = log.timed("spectrum", fem.slowest_modes)
        self.estimate = log.timed("estimate", estimate_at_rest)
        self.circulating = log.timed("circulating spectrum", estimate_driven)
        self.driven = log.timed("driven spectrum", estimate_driven)
        self.tell = log.tell


def resolve_spectra(
    problem: Problem, resolution: Resolution, driving: Driving | None, *, step: SpectrumSteps
) -> Spectra:
    """The slowest modes, and the spectrum under `driving`, as accurate as `resolution` asks."""
    tolerance, errors = resolution.tolerance, list[float]()
    is_worth_refining = partial(_is_worth_refining, tolerance, problem.dimension)
    for remaining in reversed(range(_ROUNDS)):
        domain = step.mesh(problem, resolution)
        operator = step.assemble(domain.mesh, problem.process, resolution.degree)
        modes = step.modes(operator, resolution.modes)
        at_rest, second = step.estimate(modes, domain.report, tolerance)

        report, error = SpectraReport(at_rest), at_rest.mesh_error
        may_refine = domain.report.can_refine and remaining > 0
        # A mesh that is about to be refined needs no driven spectrum.
        if driving and not (may_refine and is_worth_refining(error, errors)):
            report = _with_driven(report, problem, domain, modes, second.operator, driving, step)
            error = max(error, report.driven.mesh_error / driving.slack if report.driven else 0)

        cutoff, is_last = _needed_cutoff(report, domain.report, tolerance), False
        if cutoff > domain.report.cutoff and remaining:
            resolution = replace(resolution, cutoff=cutoff)
            step.tell(f"Modes reach the left-out region; raising the cutoff to {cutoff:g}.")
        elif may_refine and is_worth_refining(error, errors):
            errors.append(error)
            resolution = _finer(resolution, error, domain, partial(_shares, at_rest, modes, second))
            step.tell(f"The eigenvalues' estimated error is {error:.1e}; refining the mesh.")
        else:
            is_last = True
        second.operator.destroy()
        if is_last:
            break
        operator.destroy()
    report = _with_warnings(report, domain.report, problem, resolution, driving)
    warnings = (*report.warnings, *_plateau_warnings(modes))
    return Spectra(domain, modes, replace(report, warnings=warnings))


def _with_driven(
    report: SpectraReport,
    problem: Problem,
    domain: DomainMesh,
    modes: fem.Modes,
    second: fem.Operator,
    driving: Driving,
    step: SpectrumSteps,
) -> SpectraReport:
    solve = step.circulating if driving.is_side_result else step.driven
    try:
        driven = solve(modes, second, domain.report, problem.inputs, driving.inputs, driving.count)
    except ComputationError as error:
        if not driving.is_side_result:
            raise
        failure = warning("no_circulating_spectrum", reason=str(error))
        return replace(report, driven_warnings=(failure,), driven_failed=True)
    return replace(report, driven=driven)


def _is_worth_refining(
    tolerance: float, dimension: int, error: float, earlier: list[float]
) -> bool:
    """While the tolerance is missed, and two rounds at least halve the error.

    Along an inward edge of a solid the error falls too slowly for any affordable mesh.
    """
    if dimension == 3 and earlier and error > max(_FAR_OFF * tolerance, earlier[-1] / _LEAST_GAIN):
        return False
    return error > tolerance and (len(earlier) < 2 or error <= earlier[-2] / 2)


def _finer(
    resolution: Resolution, error: float, domain: DomainMesh, shares: Callable[[float], Array]
) -> Resolution:
    """The error falls as h^2p. In space, where cells are dear, they shrink only where it arises."""
    tolerance, degree = resolution.tolerance, resolution.degree
    if (dimension := domain.mesh.geometry.dim) == 3:
        cells = _AFFORDABLE * most_cells(resolution, dimension)
        sizes = sizes_for_error(domain, shares(error), tolerance / _AIM, degree, cells)
        return replace(resolution, sizes=sizes)
    shrinking = np.clip(0.9 * (tolerance / error) ** (0.5 / degree), *_SHRINKING)
    return replace(resolution, fineness=resolution.fineness * float(shrinking))


def _shares(at_rest: Estimate, modes: fem.Modes, second: fem.Modes, error: float) -> Array:
    """Each cell's share of `error`. One under inputs is taken to arise where those at rest do."""
    weights = at_rest.mesh_errors[1:, None] + np.finfo(float).eps
    shares = np.max(weights * discrepancy_by_cell(modes, second)[1:], axis=0, initial=0)
    return error * shares / total(modes.operator.comm, shares.sum())


def _needed_cutoff(report: SpectraReport, mesh: MeshReport, tolerance: float) -> float:
    needs = [rounded_up(hidden.height + _HEADROOM) for hidden in _missed_modes(report, mesh)]
    if any(estimate.cutoff_error > tolerance / 3 for estimate in report.estimates):
        needs.append(min(_CUTOFF_GROWTH * mesh.cutoff, limits.CUTOFF))
    return max([mesh.cutoff, *(need for need in needs if need <= limits.CUTOFF)])


def _missed_modes(report: SpectraReport, mesh: MeshReport) -> list[HiddenMode]:
    fastest = max(-estimate.eigenvalues[-1].real for estimate in report.estimates)
    return [hidden for hidden in mesh.hidden_modes if hidden.rate < _RATE_MARGIN * fastest]


def _with_warnings(
    report: SpectraReport,
    mesh: MeshReport,
    problem: Problem,
    resolution: Resolution,
    driving: Driving | None,
) -> SpectraReport:
    domain, tolerance = problem.domain, resolution.tolerance
    if isinstance(domain, OwnMesh) or (isinstance(domain, DomainFile) and domain.is_mesh):
        remedy = phrase("refine_own_mesh")
    else:
        remedy = phrase("lower_size") if resolution.size else phrase("refinement_stopped")
    if report.driven and driving:
        doubts = report.driven.warnings(
            phrase("spectrum_under_inputs"), driving.slack * tolerance, remedy
        )
        report = replace(report, driven_warnings=tuple(doubts))
    doubts = report.at_rest.warnings(phrase("spectrum_at_rest"), tolerance, remedy)
    shares = () if problem.process.is_reversible else report.at_rest.share_warnings(tolerance)
    return replace(report, warnings=(*_cutoff_warnings(report, mesh), *doubts, *shares))


def _plateau_warnings(modes: fem.Modes) -> Iterator[Finding]:
    if (plateau := Plateau.of(modes.operator)) and (is_on := plateau.holds(modes)).any():
        slowest = phrase("none_sampled")
        for number in np.flatnonzero(~is_on)[1:2]:
            slowest = phrase("slowest_sampled", number=number, eigenvalue=modes.eigenvalues[number])
        numbers, height, mass = np.flatnonzero(is_on).tolist(), plateau.height, plateau.mass
        yield warning("plateau_modes", modes=numbers, height=height, mass=mass, slowest=slowest)


def _cutoff_warnings(report: SpectraReport, mesh: MeshReport) -> Iterator[Finding]:
    if mesh.pieces > 1:
        yield warning("separated_wells", wells=mesh.pieces, cutoff=mesh.cutoff)
    for slowest in _missed_modes(report, mesh)[-1:]:
        yield warning(
            "hidden_mode", eigenvalue=0 - slowest.rate, place=slowest.place, height=slowest.height
        )
