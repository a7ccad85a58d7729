"""Steers on the adaptive basis: the optimum of the full equation itself."""

from dataclasses import replace

from fecirc import fem
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.translation import (
    bounds_of,
    control_of,
    layout_of,
    path_resolution_of,
    resolution_of,
    weights_of,
)
from fecirc.control import Weights
from fecirc.design import Design
from fecirc.findings import Finding, note, phrase, warning
from fecirc.problem import Problem
from fecirc.study.descent import Effort, Goal
from fecirc.study.first_guesses import Explored, resampled
from fecirc.study.mode_search import Search
from fecirc.study.refinement import Driving
from fecirc.study.stages import Stages
from fecirc.study.steering import Steered

_SLOW_MODES = 8
# Nothing rests on the circulating spectrum, so it may err so many times domain.tolerance.
_CIRCULATING_SLACK = 100
# Against reduction.tolerance: what the finest detail of the mesh may add to a cost, at first and in
# the end; what further steps may still save; and what the basis may miss of the paths.
_ROUGH_DETAIL, _DETAIL, _OPTIMALITY, _SPAN = 5.0, 0.5, 0.02, 0.05
_ROUGH_STEPS = 25
# Each degree makes a step in space several times dearer, so the lowest that will do is taken.
_FIRST_DEGREE_IN_SPACE = 2
# One more shape is worth a note if it saves this share of the cost.
_LARGE_SAVING = 0.2


def steer_adaptively(
    case: Case, problem: Problem, design: Design | None, given: Array | None, stage: Stages
) -> Search:
    """Explores on a rough mesh, refines it along the best path, and descends there."""
    wishes, control, layout = case.reduction, control_of(case), layout_of(case, problem.dimension)
    assert control.horizon is not None
    goal = Goal(Weights(**weights_of(case, layout)), control.horizon, bounds_of(case, problem))
    most_modes = wishes.modes or wishes.max_modes
    slow = resolution_of(case, min(_SLOW_MODES, most_modes))
    stirred = replace(problem.at_rest(), alphas=())
    spectra = stage.spectra(
        stirred, slow, Driving.steady(replace(layout, count=1), _CIRCULATING_SLACK)
    )

    steady, resolution, explored = layout.steady[None], path_resolution_of(case), None
    if problem.dimension == 3:
        resolution = replace(resolution, lowered=max(resolution.degree - _FIRST_DEGREE_IN_SPACE, 0))
    if (inputs := given) is None:
        resolution = stage.follow(
            problem, resolution, [steady], goal, _ROUGH_DETAIL * wishes.tolerance
        )
        rough = stage.discretise(problem, resolution)
        explored = stage.explore(
            spectra, rough, problem, goal, control.steps, design and design.spare
        )
        inputs = explored.optima[0].inputs
    protocols = [resampled(inputs, min(len(inputs), _ROUGH_STEPS)), steady, 0 * steady]
    resolution = stage.follow(problem, resolution, protocols, goal, _DETAIL * wishes.tolerance)
    discretised = stage.discretise(problem, resolution)

    stepping = fem.Stepping(tolerance=wishes.tolerance / 10, depth=1e-2)
    effort = Effort(_OPTIMALITY * wishes.tolerance, _SPAN * wishes.tolerance, stepping, most_modes)
    rounds = 0 if given is not None else case.optimiser.max_iterations
    descended = stage.descend(spectra, discretised, goal, effort, inputs, rounds)

    steered = Steered(spectra, discretised, descended.choice)
    stage.log.report(map(_as_it_bears, [*steered.findings, *spectra.report.driven_warnings]))
    stage.log.report(descended.choice.warnings)
    if descended.choice.control.model.modes >= most_modes and descended.rounds:
        stage.log.report([warning("basis_full", modes=most_modes)])
    stage.log.report(_findings(explored) if explored else ())
    optima = explored.optima if explored else ()
    return Search(steered, spectra.report, descended.rounds, descended.optimality, optima)


def _as_it_bears(finding: Finding) -> Finding:
    """The paths carry the exchange between wells, so nothing needs its tiny rate's last digits."""
    return note("side_doubt", doubt=finding) if finding.kind == "blurred_rate" else finding


def _findings(explored: Explored) -> list[Finding]:
    findings = []
    if len(explored.optima) > 1:
        each = [phrase("optimum_from", start=o.start, cost=o.cost) for o in explored.optima]
        findings.append(note("several_optima", optima=each))
    if explored.saving_of_spare > _LARGE_SAVING:
        findings.append(note("one_more_shape", saving=explored.saving_of_spare))
    return findings
