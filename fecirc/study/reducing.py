"""From a case to its reduced model, with all that is learnt on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from fecirc import fem
from fecirc.case.physics import Equilibrium
from fecirc.control import ReducedModel
from fecirc.fem.cell_values import CellValues
from fecirc.geometry import DomainMesh
from fecirc.geometry.building import Survey
from fecirc.geometry.distribution import distribute
from fecirc.geometry.triangulation import Triangulation
from fecirc.geometry.trimming import HiddenMode
from fecirc.study.fingerprints import digest
from fecirc.study.setting import Setting, forget_models
from fecirc.study.spectra import Driving, resolve_spectra, trimming_notes
from fecirc.study.summary import describe_circulation, describe_spectra
from fecirc.study.verdicts import initial_warnings

_CIRCULATING_EIGENVALUES = 6
# More would make the fields many times larger than all else.
_STORED_MODES = 50


@dataclass(frozen=True, eq=False)
class FullModel:
    """What the full check needs."""

    actuation: fem.Actuation
    initial: fem.InitialState


@dataclass(frozen=True, eq=False)
class Findings:
    """The part of a reduction that is the same on every rank."""

    model: ReducedModel
    survey: Survey
    lowest_energy: float
    peak_density: float
    summary: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    circulating_warnings: list[str]


@dataclass(frozen=True, eq=False)
class Reduction:
    """It does not depend on the weights, the horizon, the steps or the bounds."""

    fingerprint: str
    findings: Findings
    domain: DomainMesh
    equilibrium: Equilibrium
    modes: CellValues
    assemble: Callable[[], FullModel]
    assembled: list[FullModel] = field(default_factory=list)

    def full(self) -> FullModel:
        """The full model, assembled on first use if it is not at hand. Collective."""
        if not self.assembled:
            self.assembled.append(self.assemble())
        return self.assembled[0]

    def destroy(self) -> None:
        """Frees the full model's matrices. Collective."""
        if self.assembled:
            actuation = self.assembled.pop().actuation
            actuation.destroy()
            actuation.operator.destroy()


def reduce_case(setting: Setting, count: int, circulating: bool = True) -> Reduction:
    """The reduced model on the `count` slowest modes, and with it the `circulating` spectrum."""
    case = setting.case
    fingerprint = digest(setting.fingerprint, count, circulating, case.reduction.is_unprojected)
    entry = f"model-{fingerprint}"
    if entry not in setting.memory:
        # Only one at a time, since each holds matrices of mesh size.
        forget_models(setting.memory)
        if setting.store.holds(entry, setting.log):
            reduction = _restored(setting, entry, fingerprint)
        else:
            reduction = _computed(setting, count, circulating, fingerprint)
            value = (reduction.findings, reduction.domain.whole, reduction.domain.kept)
            # A solver's failure may not recur, so it is not kept.
            if reduction.findings.summary.get("circulating_eigenvalues") != []:
                setting.store.write(entry, value, setting.log, reduction.modes)
        setting.memory[entry] = reduction
    return setting.memory[entry]


def _computed(setting: Setting, count: int, circulating: bool, fingerprint: str) -> Reduction:
    physics = setting.physics
    steady = Driving((*[0.0] * len(physics.alphas), 1.0), _CIRCULATING_EIGENVALUES, True)
    spectra = resolve_spectra(setting, count, steady if circulating else None)
    modes, operator, survey = spectra.modes, spectra.modes.operator, spectra.domain.survey
    with setting.log.stage("reduction"):
        full = _full_model(setting, operator, spectra.actuation)
        unprojected = setting.case.reduction.is_unprojected
        model = fem.reduce_model(modes, full.actuation, full.initial, unprojected)
    warnings = [*spectra.warnings, *initial_warnings(full.initial)]
    equilibrium = operator.equilibrium
    findings = Findings(
        model,
        survey,
        equilibrium.lowest,
        equilibrium.peak,
        describe_spectra(spectra) | (describe_circulation(spectra) if circulating else {}),
        trimming_notes(survey),
        warnings,
        list(spectra.driven_warnings),
    )
    stored_modes = CellValues.of(operator, modes.vectors.T[:_STORED_MODES])
    assemble = partial(_assembled, setting, spectra.domain)
    return Reduction(
        fingerprint, findings, spectra.domain, equilibrium, stored_modes, assemble, [full]
    )


def _restored(setting: Setting, entry: str, fingerprint: str) -> Reduction:
    store, potential, degree = setting.store, setting.physics.potential, setting.case.domain.degree
    kinds = (Findings, ReducedModel, Survey, HiddenMode, Triangulation)
    findings, whole, kept = store.read(entry, kinds) or (None, None, None)
    findings = setting.comm.bcast(findings)
    domain = DomainMesh(distribute(kept, setting.comm), findings.survey, whole, kept)
    equilibrium = Equilibrium(potential, findings.lowest_energy, findings.peak_density)
    modes = store.read_functions(entry, domain.mesh, degree)
    return Reduction(
        fingerprint, findings, domain, equilibrium, modes, partial(_assembled, setting, domain)
    )


def _assembled(setting: Setting, domain: DomainMesh) -> FullModel:
    potential, degree = setting.physics.potential, setting.case.domain.degree
    return _full_model(setting, fem.assemble_operator(domain.mesh, potential, degree))


def _full_model(
    setting: Setting, operator: fem.Operator, actuation: fem.Actuation | None = None
) -> FullModel:
    physics = setting.physics
    return FullModel(
        actuation or fem.assemble_actuation(operator, physics.alphas, physics.circulation),
        fem.project_initial(operator, physics.initial),
    )
