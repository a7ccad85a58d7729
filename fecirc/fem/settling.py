"""The stage that finds ρs under a force or an interaction, on a mesh of its own."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem import cooling
from fecirc.fem.mean_field import solve_mean_field
from fecirc.fem.moments import RestMoments
from fecirc.fem.relaxation import where_it_settles
from fecirc.fem.stationary import Accuracy, Relaxed, relax
from fecirc.findings import Findings, note, warning
from fecirc.geometry import DomainMesh, mesh_problem
from fecirc.geometry.distribution import distribute, gather_by_cell
from fecirc.geometry.sampling import Samples
from fecirc.geometry.trimming import InitialReach
from fecirc.parallel import largest, on_root
from fecirc.problem import DensityPart, Field, MeanField, Problem, Process, SizeMap

# Ψ is differentiated twice, so it takes a high degree. One less judges it.
_DEGREE = 6
# At the peak log ρs may err so many times domain.tolerance, and in the tails by the second figure.
_SLACK, _TAIL_ERROR = 10.0, 0.02
_ROUNDS, _BUDGET, _TURNS = 6, 150_000, 20
# The degree and the budget there, where unknowns are dear.
_IN_SPACE = (5, 25_000)
# Refinement aims this many times below what is allowed, and resizes cells within this range.
_AIM, _RESIZING = 10.0, (0.35, 1.2)
# The error is that of the judge, not of the result. So only this many times too much is a doubt.
_DOUBTED = 3.0


@dataclass(frozen=True, eq=False)
class Settled:
    """Ψ, and the estimated relative errors of ρs: on average, and the worst in the tails.

    The `moments` are taken where Ψ was found, which keeps even a tiny current's digits.
    Without a force or an interaction there is nothing to hold.
    """

    correction: Field | None = None
    moments: RestMoments | None = None
    error: float = 0.0
    tail_error: float = 0.0
    findings: Findings = ()
    mean_field: MeanField | None = None

    def fill_in[P: Problem](self, problem: P) -> P:
        """The problem, with its ρs known."""
        process = replace(problem.process, correction=self.correction, mean_field=self.mean_field)
        return replace(problem, process=process)


def solve_stationary(
    problem: Problem,
    tolerance: float = 1e-5,
    cutoff: float = 40.0,
    *,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Settled:
    """Up to the height `cutoff`, and further if the initial density needs it. Collective."""
    if not problem.process.interaction:
        return _under_force(problem, tolerance, cutoff, comm)
    settled = _with_interaction(problem, Settled(), tolerance, cutoff, comm)
    if problem.state or not problem.initial:
        return settled
    # The steps that found this state are not the particles' own way, which may end elsewhere.
    if field := where_it_settles(settled.fill_in(problem), comm):
        return _with_interaction(problem, Settled(mean_field=field), tolerance, cutoff, comm)
    return settled


def _with_interaction(
    problem: Problem, settled: Settled, tolerance: float, cutoff: float, comm: MPI.Comm
) -> Settled:
    """With a force, W∗ρs and Ψ are found in turn, each for the other as it stands."""
    start = (DensityPart(problem.state),) if problem.state else problem.initial
    for _ in range(_TURNS):
        known = settled.fill_in(problem)
        field, error, change = solve_mean_field(known, start, not problem.state, tolerance, comm)
        if problem.process.is_reversible or (settled.correction and change <= _SLACK * tolerance):
            doubts = [warning("uncertain_mean_field", error=error)] * bool(
                error > _SLACK * tolerance
            )
            findings = (*settled.findings, *doubts)
            return replace(
                settled, mean_field=field, error=settled.error + error, findings=findings
            )
        frozen = replace(problem, process=replace(problem.process.frozen(), mean_field=field))
        settled = replace(_under_force(frozen, tolerance, cutoff, comm), mean_field=field)
    raise ComputationError(
        "process: under this force and interaction no stationary state was found. The density may "
        "travel or oscillate for ever. Name a state, even an unstable one, by process.state."
    )


def _under_force(problem: Problem, tolerance: float, cutoff: float, comm: MPI.Comm) -> Settled:
    if problem.process.is_reversible:
        return Settled()
    bare = problem.bare()
    rough = cooling.cooled(bare, cutoff, comm)
    needed = on_root(comm, lambda: _depth_needed(rough, problem, cutoff))
    aim, depth = _SLACK * tolerance, needed if rough.depth == cutoff else rough.depth
    while not (
        settled := _refined(rough.problem, Accuracy(aim, max(aim, _TAIL_ERROR), depth), comm)
    ):
        if depth <= cooling.LEAST_DEPTH:
            raise cooling.not_found(problem.process.diffusion)
        depth = cooling.shallower(depth)
    if depth >= needed:
        return settled
    said = (
        warning("shallow_for_start", depth=depth)
        if needed > cutoff
        else note("shallow", depth=depth)
    )
    return replace(settled, findings=(*settled.findings, said))


def _refined(problem: Problem, accuracy: Accuracy, comm: MPI.Comm) -> Settled | None:
    """None if Newton's method fails on the first mesh."""
    resolution, settled, excesses = (
        cooling.resolution_for(accuracy.depth, problem.dimension),
        None,
        [np.inf, np.inf],
    )
    degree, budget = (_DEGREE, _BUDGET) if problem.dimension < 3 else _IN_SPACE
    for _ in range(_ROUNDS):
        domain = mesh_problem(problem, resolution, comm)
        mesh = distribute(domain.whole, comm)
        if not (judge := relax(mesh, problem.process, degree - 1, accuracy)):
            break
        problem = cooling.corrected(problem, judge, domain)
        if not (found := relax(mesh, problem.process, degree, accuracy)):
            break
        errors = _errors(found, problem.process)
        problem, too_much = (
            cooling.corrected(problem, found, domain),
            accuracy.excess(errors, found.heights),
        )
        excesses.append(excess := largest(comm, np.sqrt(np.mean(too_much**2, axis=1))))
        settled = _reported(problem, found, errors, accuracy.depth, excess > _DOUBTED)
        is_large = found.correction.function_space.dofmap.index_map.size_global > budget
        if not 1 < excess < excesses[-3] / 2 or is_large or not domain.report.can_refine:
            break
        resolution = replace(
            resolution, sizes=_sizes(domain, found, np.ptp(too_much, axis=1), excess)
        )
    return settled


def _errors(found: Relaxed, other: Process) -> Array:
    """Of log ρs, against the `other` one, when both have the same mass."""
    assert other.correction
    quadrature, density = found.quadrature, np.exp(-found.heights)
    errors = quadrature.jet(found.correction.x.array).value - other.correction(quadrature.points)
    errors -= quadrature.integrate(density * errors) / quadrature.integrate(density)
    return errors / other.diffusion


def _reported(
    problem: Problem, found: Relaxed, errors: Array, depth: float, is_doubted: bool
) -> Settled:
    quadrature, density = found.quadrature, np.exp(-found.heights)
    error = (quadrature.integrate(density * errors**2) / quadrature.integrate(density)) ** 0.5
    tail = largest(quadrature.comm, np.abs(errors[found.heights < depth]))
    doubts = (
        (warning("uncertain_stationary", error=error, tail=tail, depth=depth),)
        if is_doubted
        else ()
    )
    return Settled(problem.process.correction, found.moments, error, tail, doubts)


def _sizes(domain: DomainMesh, found: Relaxed, roughness: Array, excess: float) -> SizeMap:
    """An error is carried downstream, so it is mended where it varies most."""
    values = gather_by_cell(found.quadrature.space.mesh, roughness)

    def sizes() -> SizeMap:
        assert domain.whole is not None
        assert values is not None
        factors = (_AIM * excess * values / values.max() + 1e-30) ** (-1 / _DEGREE)
        return SizeMap(
            domain.whole.corners.mean(axis=1), domain.whole.sizes * np.clip(factors, *_RESIZING)
        )

    return on_root(found.quadrature.comm, sizes)


def _depth_needed(rough: cooling.Cooled, problem: Problem, cutoff: float) -> float:
    """The paper's norm divides the initial density by ρs, and a given φ drives it by ∇log ρs."""
    assert rough.domain.whole is not None
    samples = Samples.of(rough.domain.whole, rough.problem.process)
    floors = (0.0, 1.0) if problem.circulation else (0.0,)
    reaches = (InitialReach.of(replace(samples, floor=floor), problem.initial) for floor in floors)
    return min(max(reach.raised(cutoff) for reach in reaches), limits.CUTOFF)
