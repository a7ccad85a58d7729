"""The design stage: the shapes that a problem leaves open, and the scales of its slow modes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fecirc.design.alphas import NearDesigner, as_gauges
from fecirc.design.circulation import DesignedCirculation
from fecirc.design.defaults import Scales
from fecirc.design.far_from_rest import FarDesigner
from fecirc.design.fitting import FitReport, fit_rotation
from fecirc.design.space import DEGREE, DesignSpace
from fecirc.design.vortex import VortexReport, design_vortex
from fecirc.errors import InputError
from fecirc.fem.plateau import number_among_all, sampled_modes
from fecirc.findings import Findings, note, warning
from fecirc.geometry import MeshField, mesh_problem
from fecirc.parallel import on_root
from fecirc.problem import FluxTerms, OpenShapes, Problem, Resolution
from fecirc.tabulated.roughness import least_tolerance

# The shapes are chosen among so many modes, and two more for each α, resolved to this tolerance.
_CANDIDATE_MODES, _TOLERANCE = 12, 1e-6
# With a floor, a shape's errors in the tails are not magnified, and less accuracy will do.
_FLOORED_TOLERANCE = 1e-4
# Then the modes are needed up to this height above the initial density, within these cutoffs.
_HEADROOM, _FLOORED_CUTOFFS = 20.0, (30.0, 100.0)
# In space each digit takes 2.4 times the unknowns, and one rank holds them all.
_TOLERANCE_IN_SPACE = 1e-3


class DesignedAlpha(NamedTuple):
    """A shape, its place among all the α, and the number of the mode that it drives."""

    field: MeshField
    place: int
    mode: int


class Spare(NamedTuple):
    """The shape that one more "auto" would give, and its R1 over that of the first shape."""

    field: MeshField
    relative_weight: float


@dataclass(frozen=True, eq=False)
class Design:
    """The designed shapes, and the scales from which the default horizon and weights follow."""

    alphas: tuple[DesignedAlpha, ...]
    circulation: DesignedCirculation | None
    circulation_report: VortexReport | FitReport | None
    scales: Scales
    spare: Spare | None
    unreached: int  # how many more modes grow than there are shapes

    def fill_in(self, problem: Problem) -> Problem:
        """The problem with the designed shapes in their places."""
        return _with_shapes(problem, self.alphas, self.circulation)

    @property
    def findings(self) -> Findings:
        modes = [alpha.mode for alpha in self.alphas]
        about_alphas: Findings = (note("designed_alpha", modes=modes),) if modes else ()
        if modes and self.unreached:
            needed = len(self.scales.efforts) + self.unreached
            about_alphas += (warning("too_few_shapes", needed=needed, listed=needed * ['"auto"']),)
        return about_alphas + (self.circulation_report.findings if self.circulation_report else ())


def design_shapes(
    problem: Problem, open_shapes: OpenShapes, cutoff: float, *, comm: MPI.Comm
) -> Design:
    """Designs on rank 0, on a mesh of its own unless the domain is a finished one. Collective."""
    count = _CANDIDATE_MODES + 2 * (len(problem.alphas) + len(open_shapes.alphas))
    at_rest, whole = problem, None
    tolerance = _FLOORED_TOLERANCE if problem.floor else _TOLERANCE
    tolerance = _TOLERANCE_IN_SPACE if problem.dimension == 3 else tolerance
    tolerance = max(tolerance, least_tolerance(problem.process))
    if problem.floor:
        at_rest = problem.at_rest()
        covering = mesh_problem(problem, Resolution(count, DEGREE, tolerance, cutoff), comm)
        whole, tails = covering.whole, covering.report.tails
        cutoff = float(np.clip((tails.middle if tails else 0) + _HEADROOM, *_FLOORED_CUTOFFS))
    kept = mesh_problem(at_rest, Resolution(count, DEGREE, tolerance, cutoff), comm).kept

    def design() -> Design:
        assert kept is not None
        space = DesignSpace(kept, problem.process)
        modes = as_gauges(space, sampled_modes(space.operator, min(count, space.operator.unknowns)))
        if whole is None:
            made = _design_by(NearDesigner(space, modes, problem), space, problem, open_shapes)
        else:
            everywhere = DesignSpace(whole, problem.process, problem.floor)
            designer = FarDesigner(everywhere, space, modes, problem, cutoff)
            made = _design_by(designer, space, problem, open_shapes)
        alphas = (alpha._replace(mode=number_among_all(modes, alpha.mode)) for alpha in made.alphas)
        return replace(made, alphas=tuple(alphas))

    return on_root(comm, design)


def _design_by(
    designer: NearDesigner | FarDesigner, at_rest: DesignSpace, problem: Problem, wishes: OpenShapes
) -> Design:
    space, targets = designer.space, iter(designer.targets)
    if len(wishes.alphas) > len(designer.targets):
        raise InputError(
            "control.alpha: the mesh has too few unknowns for so many shapes. Refine it."
        )
    alphas = tuple(
        DesignedAlpha(space.field(designer.shape_for(target), key), place, target.number)
        for (place, key), target in zip(wishes.alphas.items(), targets, strict=False)
    )
    circulation, report = _design_circulation(at_rest, problem, wishes, designer.stirring_rate)
    if circulation and problem.floor and not (wishes.vortex and wishes.vortex.current):
        circulation = replace(circulation, fades=True)

    problem = _with_shapes(problem, alphas, circulation)
    target = FluxTerms(problem.inputs, space.operator.norm, space.points).target
    target_norm = float(np.sqrt(np.sum(target**2 @ space.operator.measure.ravel())))
    efforts = tuple(map(designer.effort, problem.alphas))
    spare = None
    if following := next(targets, None):
        field = space.field(designer.shape_for(following), "control.alpha")
        spare = Spare(field, designer.effort(field) / efforts[0])
    scales = Scales(designer.steered_rate, efforts, target_norm, designer.stray_norm)
    unreached = max(sum(target.grows for target in designer.targets) - len(efforts), 0)
    return Design(alphas, circulation, report, scales, spare, int(unreached))


def _design_circulation(
    space: DesignSpace, problem: Problem, open_shapes: OpenShapes, slow_rate: float
) -> tuple[DesignedCirculation | None, VortexReport | FitReport | None]:
    if problem.wanted_rotation:
        return fit_rotation(space, problem.wanted_rotation, open_shapes.max_drift)
    if open_shapes.vortex:
        at_rest = space.measure @ problem.process.current_velocity(space.points)
        return design_vortex(space, open_shapes.vortex, slow_rate, at_rest)
    return None, None


def _with_shapes(
    problem: Problem, designed: tuple[DesignedAlpha, ...], circulation: DesignedCirculation | None
) -> Problem:
    alphas = list(problem.alphas)
    for alpha in designed:
        alphas.insert(alpha.place, alpha.field)
    return replace(problem, alphas=tuple(alphas), circulation=circulation or problem.circulation)
