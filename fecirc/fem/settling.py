"""The stage that finds ρs under a force, on meshes of its own.

With much noise ρs is nearly level, and Ψ = 0 is a good guess. As the noise falls, Ψ changes little:
it tends to Freidlin and Wentzell's quasi-potential. So the noise is lowered step by step to the
case's own, and each Ψ shows where the next mesh must be fine.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.cell_values import CellValues
from fecirc.fem.stationary import FRINGE, Relaxed, relax
from fecirc.findings import Findings, note, warning
from fecirc.geometry import DomainMesh, mesh_problem
from fecirc.geometry.distribution import cell_numbers, distribute
from fecirc.geometry.sampling import Samples
from fecirc.geometry.trimming import InitialReach
from fecirc.parallel import largest, on_root, total
from fecirc.problem import DIMENSION, Field, Problem, Process, Resolution, SizeMap

# At the first noise the force does this much work, in D, from the middle of Ω to its edge.
_FIRST_WORK = 8.0
# The noise falls by this factor in a step, or by less if Newton's method fails. Then it gives up.
_COOLING, _LEAST_COOLING = 4.0, 1.1
# If it fails in a step this short, the height up to which ρs is found shrinks by this factor.
_SHORT_COOLING, _SHALLOWER = 2.0, 0.7
# On the way: the degree, the least height up to which Ψ is found, Newton's aim and its most steps.
_ROUGH_DEGREE, _LEAST_DEPTH, _ROUGH_AIM, _STEPS = 4, 15.0, 0.1, 12
# Ψ is smoother than the modes. So a first mesh is theirs for this tolerance, this many times coarser.
_MESH_TOLERANCE, _COARSENESS = 1e-5, 2.5
# Ψ is differentiated twice, so it takes a high degree. One less judges it.
_DEGREE = 6
# At the peak log ρs may err so many times domain.tolerance, and e times more with each such height,
# up to the last figure.
_SLACK, _FOLDING_HEIGHT, _TAIL_ERROR = 10.0, 4.0, 0.02
_ROUNDS, _BUDGET = 6, 250_000
# Refinement aims this many times below what is allowed, and resizes cells within this range.
_AIM, _RESIZING = 10.0, (0.35, 1.2)
# The error is that of the judge, not of the result. So only this many times too much is a doubt.
_DOUBTED = 3.0


@dataclass(frozen=True, eq=False)
class Settled:
    """Ψ, and the estimated relative errors of ρs: its mean, and its worst below `depth`."""

    correction: Field | None = None
    error: float = 0.0
    tail_error: float = 0.0
    depth: float = np.inf
    findings: Findings = ()

    def fill_in[P: Problem](self, problem: P) -> P:
        """The problem, with its ρs known."""
        return replace(problem, process=replace(problem.process, correction=self.correction))


def solve_stationary(
    problem: Problem,
    tolerance: float = 1e-5,
    cutoff: float = 40.0,
    *,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Settled:
    """Up to the height `cutoff`, and further if the initial density needs it. Collective."""
    if problem.process.is_reversible:
        return Settled()
    bare = Problem(problem.domain, problem.process, periodic=problem.periodic)
    resolution = Resolution(
        6, _ROUGH_DEGREE, _MESH_TOLERANCE, cutoff + FRINGE, fineness=_COARSENESS
    )
    bare, domain, reached = _cooled(bare, resolution, comm)
    needed = on_root(comm, lambda: _depth_needed(domain, bare.process, problem, cutoff))
    for depth in _depths(needed if reached == cutoff else reached):
        if settled := _refined(bare, replace(resolution, cutoff=depth + FRINGE), tolerance, comm):
            break
    else:
        raise _not_found(problem.process.diffusion)
    if depth >= needed:
        return settled
    said = warning("shallow_for_start", depth=depth) if needed > cutoff else note("shallow", depth=depth)
    return replace(settled, findings=(*settled.findings, said))


def _cooled(
    problem: Problem, resolution: Resolution, comm: MPI.Comm
) -> tuple[Problem, DomainMesh, float]:
    """The problem with a rough Ψ, the last mesh, and the height up to which Ψ was found."""
    goal, domain = problem.process.diffusion, mesh_problem(problem, resolution, comm)
    trial = max(on_root(comm, lambda: _work(domain, problem.process)) / _FIRST_WORK, goal)
    reached, cooling, deepest = None, _COOLING, resolution.cutoff - FRINGE
    while reached != goal:
        warmer = replace(problem, process=replace(problem.process, diffusion=trial))
        depth = min(max((resolution.cutoff - FRINGE) * goal / trial, _LEAST_DEPTH), deepest)
        domain = mesh_problem(warmer, replace(resolution, cutoff=depth + FRINGE), comm)
        mesh = distribute(domain.whole, comm)
        found = relax(mesh, warmer.process, _ROUGH_DEGREE, depth, _ROUGH_AIM, _STEPS)
        if found.change <= _ROUGH_AIM:
            problem, reached = _with(problem, found, domain), trial
        elif reached and reached / trial <= _SHORT_COOLING and depth > _LEAST_DEPTH:
            deepest = max(_SHALLOWER * depth, _LEAST_DEPTH)
        elif (cooling := cooling**0.5) < _LEAST_COOLING:
            raise _not_found(trial)
        trial = _next_noise(reached, goal, cooling) if reached else _COOLING * trial
    return problem, domain, deepest


def _depths(first: float) -> Iterator[float]:
    """Far up, the flow may be too fast for any mesh. Then ρs is found less far."""
    yield first
    if first > _LEAST_DEPTH:
        yield from _depths(max(_SHALLOWER * first, _LEAST_DEPTH))


def _not_found(diffusion: float) -> ComputationError:
    return ComputationError(
        f"process.force: the stationary density could not be found at a diffusion of "
        f"{diffusion:.3g}. The force is too strong or too rough for the mesh: smooth it, raise "
        "process.diffusion, or use smaller cells."
    )


def _next_noise(reached: float, goal: float, cooling: float) -> float:
    """In equal steps, each by at most the factor `cooling`."""
    steps = math.ceil(math.log(reached / goal, cooling))
    return goal * (reached / goal) ** (1 - 1 / steps) if steps else goal


def _refined(problem: Problem, resolution: Resolution, tolerance: float, comm: MPI.Comm) -> Settled | None:
    depth, before, aim = resolution.cutoff - FRINGE, np.inf, _SLACK * tolerance
    for _ in range(_ROUNDS):
        domain = mesh_problem(problem, resolution, comm)
        mesh = distribute(domain.whole, comm)
        judge = relax(mesh, problem.process, _DEGREE - 1, depth, aim / 10, _STEPS)
        if not judge.change <= _ROUGH_AIM:
            return None
        problem = _with(problem, judge, domain)
        found = relax(mesh, problem.process, _DEGREE, depth, aim / 10, _STEPS)
        if not found.change <= _ROUGH_AIM:
            return None
        errors = _errors(found, problem.process)
        problem, heights = _with(problem, found, domain), found.heights
        allowed = np.minimum(
            aim * np.exp(np.minimum(heights, depth) / _FOLDING_HEIGHT), max(_TAIL_ERROR, aim)
        )
        excesses = np.where(heights < depth, errors / allowed, 0)
        excess = largest(comm, np.sqrt(np.mean(excesses**2, axis=1)))
        is_large = found.correction.function_space.dofmap.index_map.size_global > _BUDGET
        if excess <= 1 or excess > before or is_large or not domain.report.can_refine:
            break
        before = excess if before == np.inf else 2 * excess
        resolution = replace(
            resolution, sizes=_sizes(domain, found, np.ptp(excesses, axis=1), excess)
        )
    masses = found.quadrature.dx * np.exp(-heights)
    square, mass = total(comm, [np.vdot(masses, errors**2), masses.sum()])
    error, tail_error = (
        float(np.sqrt(square / mass)),
        largest(comm, np.abs(errors[heights < depth])),
    )
    findings: Findings = ()
    if max(excess, found.change / _TAIL_ERROR) > _DOUBTED:
        tail_error = max(tail_error, found.change)
        findings = (warning("uncertain_stationary", error=error, tail=tail_error, depth=depth),)
    return Settled(problem.process.correction, error, tail_error, depth, findings)


def _with(problem: Problem, found: Relaxed, domain: DomainMesh) -> Problem:
    """With this Ψ, whole on every rank."""
    function, comm = found.correction, found.quadrature.comm
    field = comm.bcast(CellValues.of_function(function).field(0, domain.whole))
    correction = replace(field, key="process.force")
    return replace(problem, process=replace(problem.process, correction=correction))


def _errors(found: Relaxed, other: Process) -> Array:
    """Of log ρs, against the `other` one, when both have the same mass."""
    quadrature = found.quadrature
    assert other.correction
    own = quadrature.jet(found.correction.x.array).value
    errors, density = (
        (own - other.correction(quadrature.points)) / other.diffusion,
        np.exp(-found.heights),
    )
    return errors - quadrature.integrate(density * errors) / quadrature.integrate(density)


def _sizes(domain: DomainMesh, found: Relaxed, roughness: Array, excess: float) -> SizeMap:
    """An error is carried downstream, so it is mended where it varies most."""
    comm = found.quadrature.comm
    parts = comm.gather((cell_numbers(found.quadrature.space.mesh), roughness))

    def sizes() -> SizeMap:
        assert domain.whole is not None
        assert parts is not None
        numbers, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        excesses = values[np.argsort(numbers)] * excess / values.max() + 1e-30
        factors = np.clip((_AIM * excesses) ** (-1 / _DEGREE), *_RESIZING)
        return SizeMap(domain.whole.corners.mean(axis=1), domain.whole.sizes * factors)

    return on_root(comm, sizes)


def _work(domain: DomainMesh, process: Process) -> float:
    assert domain.whole is not None
    points = Samples.of(domain.whole, process).points.reshape(-1, DIMENSION)
    return float(np.abs(process.applied_force(points)).max(axis=0) @ np.ptp(points, axis=0) / 2)


def _depth_needed(domain: DomainMesh, process: Process, problem: Problem, cutoff: float) -> float:
    """The paper's norm divides the initial density by ρs, and a given φ drives it by ∇log ρs."""
    assert domain.whole is not None
    floors = (0.0, 1.0) if problem.circulation else (0.0,)
    samples = (Samples.of(domain.whole, process, floor=floor) for floor in floors)
    needs = (InitialReach.of(each, problem.initial).raised(cutoff) for each in samples)
    return min(max(needs), limits.CUTOFF)
