"""From a case to its reduced model, with all that is learnt on the way."""

from dataclasses import dataclass
from typing import Any

from fecirc import fem
from fecirc.case.physics import Equilibrium
from fecirc.control import ReducedModel
from fecirc.fem.cell_values import CellValues
from fecirc.geometry import DomainMesh
from fecirc.study.spectra import Driving, Setting, resolve_spectra, trimming_notes
from fecirc.study.summary import describe_spectra
from fecirc.study.verdicts import cluster_warnings, initial_warnings

_CIRCULATING_EIGENVALUES = 6
# More would make the fields many times larger than all else.
STORED_MODES = 50


@dataclass(frozen=True, eq=False)
class FullModel:
    """What the full check needs."""

    actuation: fem.Actuation
    initial: fem.InitialState


@dataclass(frozen=True, eq=False)
class Reduction:
    """It does not depend on the weights, the horizon, the steps or the bounds."""

    model: ReducedModel
    domain: DomainMesh
    equilibrium: Equilibrium
    modes: CellValues
    summary: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    full: FullModel


def reduce_case(setting: Setting, count: int) -> Reduction:
    """The reduced model on the `count` slowest modes."""
    physics = setting.physics
    steady = (*[0.0] * len(physics.alphas), 1.0)
    spectra = resolve_spectra(setting, count, Driving(steady, _CIRCULATING_EIGENVALUES, True))
    modes, operator = spectra.modes, spectra.modes.operator
    assert spectra.actuation is not None
    with setting.log.stage("reduction"):
        initial = fem.project_initial(operator, physics.initial)
        model = fem.reduce_model(modes, spectra.actuation, initial)
    return Reduction(
        model,
        spectra.domain,
        operator.equilibrium,
        CellValues.of(operator, modes.vectors.T[:STORED_MODES]),
        describe_spectra(spectra),
        trimming_notes(spectra.domain.survey),
        [*spectra.warnings, *cluster_warnings(count, len(modes)), *initial_warnings(initial)],
        FullModel(spectra.actuation, initial),
    )
