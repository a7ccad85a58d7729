"""How the stages whose values are spread over the ranks go to disk, and come back."""

from fecirc import fem
from fecirc.geometry import DomainMesh, MeshReport
from fecirc.geometry.distribution import distribute
from fecirc.problem import Problem, Resolution
from fecirc.results.solution import History
from fecirc.study.checked import Checked
from fecirc.study.discretisation import Discretised, on_mesh
from fecirc.study.refinement import Spectra
from fecirc.study.store import Form, Packed, Stored


def _pack_spectra(spectra: Spectra) -> Packed:
    domain, modes = spectra.domain, spectra.modes
    shared = (domain.report, modes.eigenvalues, modes.rounding, spectra.report)
    functions = fem.CellValues.of(modes.operator, modes.vectors.T)
    return Packed(shared, (domain.whole, domain.kept), functions)


def _unpack_spectra(
    stored: Stored, problem: Problem, resolution: Resolution, *_: object
) -> Spectra:
    mesh_report, eigenvalues, rounding, report = stored.shared
    domain = _domain(stored, mesh_report)
    operator = fem.assemble_operator(domain.mesh, problem.process, resolution.degree)
    vectors = stored.functions(domain.mesh, operator.degree).unknowns(operator)
    return Spectra(domain, fem.Modes(operator, eigenvalues, vectors, rounding), report)


def _pack_path(discretised: Discretised) -> Packed:
    domain = discretised.domain
    return Packed(domain.report, (domain.whole, domain.kept))


def _unpack_path(stored: Stored, problem: Problem, resolution: Resolution) -> Discretised:
    return on_mesh(problem, _domain(stored, stored.shared), resolution.degree - resolution.lowered)


def _domain(stored: Stored, report: MeshReport) -> DomainMesh:
    whole, kept = stored.of_root or (None, None)
    return DomainMesh(distribute(kept, stored.comm), report, whole, kept)


def _pack_check(checked: Checked) -> Packed:
    history = checked.history
    return Packed(
        (checked.check, history.times, history.inputs, history.induced, history.states.degree),
        None,
        history.states,
    )


def _unpack_check(stored: Stored, discretised: Discretised, *_: object) -> Checked:
    check, times, inputs, induced, degree = stored.shared
    states = stored.functions(discretised.domain.mesh, degree)
    return Checked(check, History(times, inputs, states, induced))


# A solver's failure may not recur, so it is not kept.
SPECTRA = Form(_pack_spectra, _unpack_spectra, lambda spectra: not spectra.report.driven_failed)
PATH = Form(_pack_path, _unpack_path)
CHECK = Form(_pack_check, _unpack_check)
