"""The design stage: the shapes that a problem leaves open, and the scales of its slow modes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fecirc import fem
from fecirc.design.alphas import ranked_targets, shape_for
from fecirc.design.circulation import DesignedCirculation, VortexReport, design_vortex
from fecirc.design.defaults import Scales
from fecirc.design.fitting import FitReport, fit_rotation
from fecirc.design.space import DEGREE, DesignSpace
from fecirc.errors import InputError
from fecirc.fem.modes import CLUSTER_GAP
from fecirc.findings import Findings, note
from fecirc.geometry import MeshField, mesh_problem
from fecirc.parallel import on_root
from fecirc.problem import FluxTerms, OpenShapes, Problem, Resolution

# The shapes are chosen among so many modes, and two more for each α, resolved to this tolerance.
_CANDIDATE_MODES, _TOLERANCE = 12, 1e-6
# A rate counts as known if it is this many times its rounding error.
_ABOVE_ROUNDING = 100


class DesignedAlpha(NamedTuple):
    """A shape, its place among all the α, and the number of the mode that it drives."""

    field: MeshField
    place: int
    mode: int


@dataclass(frozen=True, eq=False)
class Design:
    """The designed shapes, and the scales from which the default horizon and weights follow."""

    alphas: tuple[DesignedAlpha, ...]
    circulation: DesignedCirculation | None
    circulation_report: VortexReport | FitReport | None
    scales: Scales

    def fill_in(self, problem: Problem) -> Problem:
        """The problem with the designed shapes in their places."""
        return _with_shapes(problem, self.alphas, self.circulation)

    @property
    def findings(self) -> Findings:
        modes = [alpha.mode for alpha in self.alphas]
        about_alphas = (note("designed_alpha", modes=modes),) if modes else ()
        return about_alphas + (self.circulation_report.findings if self.circulation_report else ())


def design_shapes(
    problem: Problem, open_shapes: OpenShapes, cutoff: float, *, comm: MPI.Comm
) -> Design:
    """Designs on rank 0, on a mesh of its own unless the domain is a finished one. Collective."""
    count = _CANDIDATE_MODES + 2 * (len(problem.alphas) + len(open_shapes.alphas))
    kept = mesh_problem(problem, Resolution(count, DEGREE, _TOLERANCE, cutoff), comm).kept

    def design() -> Design:
        assert kept is not None
        return _design_in(DesignSpace(kept, problem.process), problem, open_shapes, count)

    return on_root(comm, design)


def _design_in(space: DesignSpace, problem: Problem, open_shapes: OpenShapes, count: int) -> Design:
    modes = fem.slowest_modes(space.operator, min(count, space.operator.unknowns))
    amplitudes = np.zeros(len(modes))
    if problem.initial:
        amplitudes = fem.project_initial(space.operator, problem.initial).load @ modes.vectors
    targets = ranked_targets(modes, amplitudes)
    if len(open_shapes.alphas) > len(targets):
        raise InputError(
            "control.alpha: the mesh has too few unknowns for so many shapes. Refine it."
        )
    alphas = tuple(
        DesignedAlpha(space.field(shape_for(space, target), key), place, target.number)
        for (place, key), target in zip(open_shapes.alphas.items(), targets, strict=False)
    )

    first, rates = targets[0], -modes.eigenvalues
    next_rate = float(min(rates[rates > (1 + CLUSTER_GAP) * first.rate], default=first.rate))
    circulation, report = _design_circulation(space, problem, open_shapes, next_rate)

    problem = _with_shapes(problem, alphas, circulation)
    target = FluxTerms(problem.inputs, space.operator.norm, space.points).target
    scales = Scales(
        rate=first.rate if first.rate > _ABOVE_ROUNDING * modes.rounding[first.number] else 0.0,
        next_rate=next_rate,
        amplitude=first.amplitude,
        diffusion=problem.process.diffusion,
        alpha_slopes=tuple(space.mean_square(a.gradient(space.points)) for a in problem.alphas),
        target_norm=float(np.sqrt(space.operator.measure.ravel() @ target**2)),
    )
    return Design(alphas, circulation, report, scales)


def _design_circulation(
    space: DesignSpace, problem: Problem, open_shapes: OpenShapes, slow_rate: float
) -> tuple[DesignedCirculation | None, VortexReport | FitReport | None]:
    if problem.wanted_rotation:
        return fit_rotation(space, problem.wanted_rotation, open_shapes.max_drift)
    if open_shapes.vortex:
        return design_vortex(space, open_shapes.vortex, slow_rate)
    return None, None


def _with_shapes(
    problem: Problem, designed: tuple[DesignedAlpha, ...], circulation: DesignedCirculation | None
) -> Problem:
    alphas = list(problem.alphas)
    for alpha in designed:
        alphas.insert(alpha.place, alpha.field)
    return replace(problem, alphas=tuple(alphas), circulation=circulation or problem.circulation)
