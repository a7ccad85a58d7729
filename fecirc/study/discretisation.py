"""The full equation on a mesh of its own, which is refined wherever the density's path needs it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fecirc import fem, limits
from fecirc.arrays import Array
from fecirc.control import ReducedModel
from fecirc.errors import ComputationError
from fecirc.fem.snapshots import constant, enriched
from fecirc.fem.transfer import carried_modes
from fecirc.geometry import DomainMesh
from fecirc.geometry.equidistribution import sizes_for_error
from fecirc.geometry.trimming import rounded_up
from fecirc.problem import Problem, Resolution
from fecirc.study.descent import Goal
from fecirc.study.refinement import Spectra

_ROUNDS = 5
# In one round the cutoff grows by this factor.
_CUTOFF_GROWTH = 1.5
# The aim lies below what is allowed by this factor, since gmsh scatters the sizes.
_AIM = 3.0
# Beyond so many unknowns a search would take hours. The check goes on by raising the degree.
_BUDGET = 60_000
# The cutoff is raised if this share of the largest e_rho lies at the rim of the mesh.
_ON_RIM = 3e-3
# The mesh's detail shows long before the cost has converged in time.
_ROUGH = fem.Stepping(tolerance=1e-2, depth=1e-2, staleness=0.3)


@dataclass(frozen=True, eq=False)
class Discretised:
    """The full model, and its mesh. With `owns_operator` it does not share that of the modes."""

    domain: DomainMesh
    full: fem.FullModel
    owns_operator: bool = True

    @property
    def operator(self) -> fem.Operator:
        return self.full.actuation.operator

    def destroy(self) -> None:
        self.full.destroy()
        if self.owns_operator:
            self.operator.destroy()


type Discretise = Callable[[Problem, Resolution], Discretised]


def on_mesh(problem: Problem, domain: DomainMesh, degree: int) -> Discretised:
    operator = fem.assemble_operator(domain.mesh, problem.process, degree, problem.floor)
    return Discretised(domain, fem.FullModel.of(operator, problem, domain.report.cut_at))


def on_mesh_of_modes(spectra: Spectra, problem: Problem) -> Discretised:
    """As in the paper's method, where one mesh serves both."""
    full = fem.FullModel.of(spectra.modes.operator, problem, spectra.domain.report.cut_at)
    return Discretised(spectra.domain, full, owns_operator=False)


def modes_on(spectra: Spectra, discretised: Discretised) -> Array:
    """The modes on the full model's mesh, as deviations from ρs."""
    if not discretised.owns_operator:
        return spectra.modes.vectors
    return carried_modes(spectra.modes, spectra.domain.kept, discretised.operator)


def basis_of_modes(spectra: Spectra, discretised: Discretised) -> Array:
    """The constant, and an orthonormal basis of the other modes."""
    operator = discretised.operator
    return enriched(operator, constant(operator), modes_on(spectra, discretised)[:, 1:])


def project_on_modes(spectra: Spectra, discretised: Discretised, unprojected: bool) -> ReducedModel:
    """The reduced model of the paper's method."""
    full = discretised.full
    if discretised.owns_operator:
        return fem.reduce_on(basis_of_modes(spectra, discretised), full, unprojected)
    return fem.reduce_model(spectra.modes, full.actuation, full.initial, unprojected)


def follow_paths(
    problem: Problem,
    resolution: Resolution,
    protocols: Sequence[Array],
    goal: Goal,
    allowed: float,
    *,
    discretise: Discretise,
    judge: Callable[[Discretised, Sequence[Array], Goal], tuple[Array, bool]],
) -> Resolution:
    """The stage that refines the mesh for the motions under each of the `protocols`.

    It ends once each cost owes less than the share `allowed` to the cells' finest detail. A
    degree that was lowered is raised first.
    """
    worst = np.inf
    for _ in range(_ROUNDS + resolution.lowered):
        discretised = discretise(problem, resolution)
        report, comm = discretised.domain.report, discretised.operator.comm
        if not report.can_refine and not (report.left_out_area or resolution.lowered):
            break
        shares, is_at_rim = judge(discretised, protocols, goal)
        cutoff = rounded_up(_CUTOFF_GROWTH * report.cutoff)
        if is_at_rim and (problem.floor or cutoff <= limits.CUTOFF):
            resolution = replace(resolution, cutoff=cutoff)
            continue
        before, worst = worst, comm.allreduce(shares.sum())
        if resolution.lowered and worst > allowed:
            resolution, worst = replace(resolution, lowered=resolution.lowered - 1), np.inf
            continue
        # At a jump or a sharp corner, refinement soon stops paying.
        is_stuck = worst > before / 1.5 or discretised.operator.unknowns > _BUDGET
        if worst <= allowed or is_stuck or not report.can_refine:
            break
        sizes = sizes_for_error(discretised.domain, shares, allowed / _AIM, resolution.degree)
        resolution = replace(resolution, sizes=sizes)
    return resolution


def judge_mesh(
    discretised: Discretised, protocols: Sequence[Array], goal: Goal
) -> tuple[Array, bool]:
    """Each cell's largest share of a cost, and whether any motion reaches the left-out region."""
    shares, is_at_rim = np.zeros(len(discretised.operator.measure)), False
    for inputs in protocols:
        try:
            motion = fem.Motion.of(discretised.full, inputs, goal.horizon, goal.weights, _ROUGH)
        except ComputationError:  # the check will say so
            continue
        check = motion.check
        shares = np.maximum(shares, motion.detail_by_cell() / (check.cost or np.inf))
        is_at_rim |= check.health.on_rim > _ON_RIM * max(check.e_rho.max(), 1e-3)
    return shares, is_at_rim
