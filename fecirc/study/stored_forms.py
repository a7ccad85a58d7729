"""How the two stages whose values are spread over the ranks go to disk, and come back."""

from fecirc import fem
from fecirc.geometry import DomainMesh
from fecirc.geometry.distribution import distribute
from fecirc.problem import Problem, Resolution
from fecirc.results.solution import History
from fecirc.study.checking import Checked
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
    whole, kept = stored.of_root or (None, None)
    domain = DomainMesh(distribute(kept, stored.comm), mesh_report, whole, kept)
    operator = fem.assemble_operator(domain.mesh, problem.process, resolution.degree)
    vectors = stored.functions(domain.mesh, operator.degree).unknowns(operator)
    return Spectra(domain, fem.Modes(operator, eigenvalues, vectors, rounding), report)


def _pack_check(checked: Checked) -> Packed:
    history = checked.history
    return Packed((checked.check, history.times, history.inputs), None, history.states)


def _unpack_check(stored: Stored, full: fem.FullModel, *_: object) -> Checked:
    (check, times, inputs), operator = stored.shared, full.actuation.operator
    states = stored.functions(operator.space.mesh, operator.degree)
    return Checked(check, History(times, inputs, states))


# A solver's failure may not recur, so it is not kept.
SPECTRA = Form(_pack_spectra, _unpack_spectra, lambda spectra: not spectra.report.driven_failed)
CHECK = Form(_pack_check, _unpack_check)
