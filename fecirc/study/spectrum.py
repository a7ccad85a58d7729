"""The job `spectrum`: the pipeline's spectra stage alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from mpi4py import MPI

import dolfinx

from fecirc import limits
from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.translation import layout_of, open_shapes_of, resolution_of
from fecirc.design import design_shapes
from fecirc.errors import InputError
from fecirc.fem import solve_stationary
from fecirc.fem.dense_spectra import listed_order
from fecirc.fem.kept_modes import KeptModes
from fecirc.findings import note
from fecirc.parallel import collective_run
from fecirc.problem import Problem
from fecirc.progress import Progress
from fecirc.results.overview import spectrum_rows
from fecirc.results.pages import notebook_cell
from fecirc.study.completion import has_open_shapes
from fecirc.study.log import RunLog
from fecirc.study.reading import read_problem, settle_resolution
from fecirc.study.refinement import Driving, SpectrumSteps, resolve_spectra
from fecirc.study.stability import stability_findings
from fecirc.study.stationary import settle
from fecirc.study.summary import Json, describe_spectrum


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues, slowest first, with their estimated absolute errors.

    `summary` is what `fecirc spectrum --json` prints. `modes` are those without inputs.
    It holds no DOLFINx or PETSc object, so a script may keep many.
    """

    eigenvalues: Array
    errors: Array
    summary: Json
    modes: KeptModes

    def __repr__(self) -> str:
        warnings = len(self.summary["warnings"])
        return f"<Spectrum: eigenvalues {self.eigenvalues}, {warnings} warning(s)>"

    def _repr_html_(self) -> str:
        rows = spectrum_rows(self.summary["eigenvalues"], self.summary["eigenvalue_errors"])
        return notebook_cell(["The slowest eigenvalues"], self.summary["warnings"], rows)


def spectrum(
    case: Case,
    modes: int | None = None,
    inputs: Sequence[float] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    mesh: dolfinx.mesh.Mesh | None = None,
    progress: Progress | None = None,
) -> Spectrum:
    """The `modes` slowest eigenvalues, which are complex under constant `inputs` (u1…, u2)."""
    if modes is not None and not 1 <= modes <= limits.MODES:
        raise InputError(f"modes: expected from 1 to {limits.MODES}, the limit, got {modes}.")
    log = RunLog(comm if mesh is None else mesh.comm, progress)
    count = resolution_of(case, modes).modes
    with collective_run():
        case, problem = read_problem(case, mesh, log.comm)
        driving = None if inputs is None else _driving(case, problem, inputs, count)
        case = settle_resolution(case, problem, log, is_run=False)
        resolution = resolution_of(case, max(count, 2 * bool(problem.process.interaction)))
        if driving is None:
            start = problem.initial if problem.process.interaction else ()  # it selects ρs
            problem = replace(
                problem, initial=start, alphas=(), circulation=None, wanted_rotation=None
            )
        solve = log.timed("stationary", partial(solve_stationary, comm=log.comm))
        problem, settled = settle(case, problem, solve, log)
        if driving and has_open_shapes(case, problem):
            wishes = open_shapes_of(case, problem.dimension), case.domain.cutoff
            design = log.timed("design", design_shapes)(problem, *wishes, comm=log.comm)
            log.report(finding for finding in design.findings if finding.level == "warning")
            problem = design.fill_in(problem)
        # Beyond choosing the shapes, the initial density has no bearing on a spectrum.
        problem = replace(problem, initial=())
        spectra = resolve_spectra(problem, resolution, driving, step=SpectrumSteps(log))
    log.report([*spectra.findings, *spectra.report.driven_warnings, *stability_findings(spectra)])
    if driving is None and len(spectra.modes) > count:
        log.report([note("more_equal_eigenvalues", count=len(spectra.modes) - count)])
    estimate = spectra.report.driven or spectra.report.at_rest
    order = listed_order(estimate.eigenvalues[:count])
    values, errors = estimate.eigenvalues[order], estimate.errors[order]
    summary = describe_spectrum(spectra, settled, values, errors, log)
    kept = KeptModes(spectra.modes, spectra.domain.kept)
    spectra.destroy()
    return Spectrum(values, errors, summary, kept)


def _driving(case: Case, problem: Problem, inputs: Sequence[float], count: int) -> Driving:
    if case.control is None:
        raise InputError("control: missing. A spectrum under inputs needs the table [control].")
    layout = layout_of(case, problem.dimension)
    u = layout.constant(inputs)
    if problem.process.interaction and u[: layout.pushes].any():
        raise InputError(
            "inputs: with an interaction the spectrum is that about ρs, which a push would leave. "
            "Give u1 = 0, and add the push to process.potential."
        )
    return Driving(tuple(u.tolist()), count)
