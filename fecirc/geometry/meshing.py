"""Makes the whole mesh of a problem on one rank: as given, at a given size, or automatically."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.findings import Findings, warning
from fecirc.geometry import gmsh, inspection
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.memory import require_room
from fecirc.geometry.mesh_files import read_mesh
from fecirc.geometry.periods import joined
from fecirc.geometry.sampling import Samples
from fecirc.geometry.sizing import most_cells, regular_volume, request_sizes
from fecirc.geometry.stretching import SLENDER, choose_stretch
from fecirc.geometry.thrift import thrift
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Box, DomainFile, Ellipse, Polygon, Problem, Process, Resolution

# gmsh curves cells up to this order.
_HIGHEST_ORDER = 6
# A stretch draws a round hole out to sharp tips, where modes bend. So many cells go round a turn.
_STRETCHED_TURN = 18
# A mesh that will do, but is lavish, gets so many more trials.
_TRIALS_TO_SAVE = 2
# About the largest h² of a slow mode at the wall.
_MODE_SQUARE = 5.0
# gmsh's cells are so many times larger than regular ones of the size that it was given.
_OVERSIZE = {1: 1.0, 2: 1.0, 3: 1.7}


@dataclass(frozen=True, eq=False)
class Meshed:
    """A whole mesh, and what its making showed; see `MeshReport`."""

    mesh: WholeMesh
    can_refine: bool = False
    wall_error: float = 0.0
    warnings: Findings = ()

    def with_findings(self, findings: Findings) -> Self:
        return replace(self, warnings=findings + self.warnings)


def generate_mesh(problem: Problem, resolution: Resolution, memory: float) -> Meshed:
    """The mesh of a shape or a file, which must fit in `memory` bytes."""
    if isinstance(problem.domain, DomainFile) and not problem.domain.is_for_gmsh:
        mesh, findings = read_mesh(problem.domain)
        findings += (warning("size_without_effect"),) if resolution.size else ()
        return as_given(mesh, problem, resolution).with_findings(findings)
    if isinstance(problem.domain, DomainFile):
        with gmsh.open_file(problem.domain) as model:
            made = (
                _take_cells(model, problem, resolution)
                if gmsh.holds_only_cells(model)
                else _fill_drawing(model, problem, resolution, memory)
            )
            # Curves that the file marks as periodic are no surprise if the case joins some.
            expected = ("periodic_curves",) if problem.periodic else ()
            warnings = tuple(each for each in model.warnings if each.kind not in expected)
            own = model.whole_mesh() if made.mesh.is_stretched else made.mesh
            return made.with_findings(warnings + gmsh.curve_warnings(model, own))
    if not isinstance(problem.domain, Box | Ellipse | Polygon):
        raise InputError('domain.shape: missing. Give a shape, such as "disk", or a file.')
    with gmsh.private_model("domain") as model:
        gmsh.draw_shape(
            model, problem.domain, problem.process.mobility.is_matrix and not resolution.size
        )
        return _fill(model, problem, resolution, memory)


def as_given(mesh: WholeMesh, problem: Problem, resolution: Resolution) -> Meshed:
    """A user's finished mesh."""
    mesh = joined(mesh, problem.periodic)
    facets = inspection.facet_warnings(mesh, problem.process, resolution.tolerance)
    return Meshed(mesh, warnings=tuple(facets))


def _take_cells(model: gmsh.Model, problem: Problem, resolution: Resolution) -> Meshed:
    warnings = gmsh.check_parts(model)
    warnings += (warning("size_without_effect"),) if resolution.size else ()
    return as_given(model.whole_mesh(), problem, resolution).with_findings(warnings)


def _fill_drawing(
    model: gmsh.Model, problem: Problem, resolution: Resolution, memory: float
) -> Meshed:
    warnings = gmsh.check_drawing(model)
    cells = gmsh.cells_asked_for(model)
    require_room(
        cells, problem.dimension, resolution, memory, "domain.file: the mesh size that it sets"
    )
    model.allow_time_for(cells)
    made = _fill(model, problem, resolution, memory)
    notes = gmsh.size_notes(model, made.mesh, resolution.size) if resolution.size else ()
    return made.with_findings(warnings + notes)


def _fill(model: gmsh.Model, problem: Problem, resolution: Resolution, memory: float) -> Meshed:
    """Fills the model's geometry with cells."""
    gmsh.join_sides(model, problem.periodic)
    habits, size = thrift(model.dimension), resolution.size
    order = int(np.clip(resolution.degree, habits.least_order, _HIGHEST_ORDER))
    coarsest = model.extent() / habits.coarsest_divisions
    if size is None:
        if _may_stretch(model, problem):
            stretch = choose_stretch(gmsh.generate(model, coarsest, order), problem, resolution)
            if stretch is not None:
                with gmsh.redrawn(model, stretch) as stretched:
                    stretched.cells_per_turn = round(_STRETCHED_TURN / resolution.fineness)
                    gmsh.join_sides(stretched, problem.periodic)
                    return _adapt(stretched, problem, resolution, order)
        return _adapt(model, problem, resolution, order)
    if size < coarsest:
        trial = gmsh.generate(model, coarsest, order)
        dimension = trial.dimension
        along_wall = (trial.sizes[Boundary.outline(trial).cells] ** (dimension - 1)).sum()
        with np.errstate(over="ignore", divide="ignore"):
            cells = max(
                trial.volumes.sum() / regular_volume(size, dimension) / _OVERSIZE[dimension],
                along_wall / size ** (dimension - 1),
            )
            require_room(cells, problem.dimension, resolution, memory, f"domain.size = {size:g}")
        model.allow_time_for(cells)
    mesh = gmsh.generate(model, size, order)
    return Meshed(mesh, False, float(_wall_errors(model, mesh, problem.process).sum()))


def _may_stretch(model: gmsh.Model, problem: Problem) -> bool:
    """A script's own sizes would be lost, so a slender shape is reason enough only if built in."""
    sides, is_built_in = model.sides(), not isinstance(problem.domain, DomainFile)
    is_slender = is_built_in and sides.max() >= SLENDER * sides.min()
    return (problem.process.mobility.is_matrix or is_slender) and gmsh.can_redraw(model)


def _adapt(model: gmsh.Model, problem: Problem, resolution: Resolution, order: int) -> Meshed:
    """Meshes again and again, each time with the sizes that the last mesh showed to be needed."""
    budget, habits = most_cells(resolution, model.dimension), thrift(model.dimension)
    coarsest = model.extent() / habits.coarsest_divisions
    mesh = gmsh.generate(model, coarsest, order)
    enough: Meshed | None = None
    last_chance = habits.most_trials
    for trial in range(habits.most_trials):
        samples = Samples.of(mesh, problem.process, resolution.degree + 2, problem.floor)
        if trial == 0:  # a pole would draw the refinement in without end
            inspection.require_regular(samples, problem)
        wall_errors = _wall_errors(model, mesh, problem.process)
        request = request_sizes(samples, problem, resolution, wall_errors)
        if request.is_met:
            made = Meshed(mesh, True, float(wall_errors.sum()))
            if enough or len(mesh) <= habits.lavish * request.cells:
                return min(made, enough or made, key=lambda each: len(each.mesh))
            enough, last_chance = made, trial + _TRIALS_TO_SAVE
        if enough and trial >= last_chance:
            return enough
        excess = max(request.cells / budget, 1)
        model.allow_time_for(request.cells / excess)
        gmsh.follow_sizes(model, mesh, request.sizes * excess ** (1 / mesh.dimension))
        mesh = gmsh.generate(model, coarsest, order)
        if excess > 1 and trial >= habits.grading_trials:
            break
    wall_error = float(_wall_errors(model, mesh, problem.process).sum())
    return enough or Meshed(mesh, excess == 1, wall_error)


def _wall_errors(model: gmsh.Model, mesh: WholeMesh, process: Process) -> Array:
    """Each cell's share of `wall_error`: the mass of ρs in its sliver, times a mode's square."""
    slivers = gmsh.slivers(model, mesh)
    if not slivers.any():
        return slivers
    return _MODE_SQUARE * slivers * Samples.of(mesh, process).rho_s.max(axis=1)
