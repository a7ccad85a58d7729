"""From the tables of a case to the values of `fecirc.problem`."""

from dataclasses import replace

import numpy as np

from fecirc.case import tables
from fecirc.case.fields import DENSITY, Fields
from fecirc.case.schema import Case
from fecirc.problem import (
    DensityPart,
    Domain,
    Field,
    Gaussian,
    InputLayout,
    Mobility,
    OpenShapes,
    Problem,
    Process,
    Resolution,
    Vortex,
)

_DEFAULT_MODES = 6


def problem_of(case: Case, domain: Domain | None = None) -> Problem:
    """The problem, with the shapes that the case gives. `domain` replaces the case's own."""
    fields, alphas = Fields(case, domain), control_of(case).alpha_by_key
    (potential, level), diffusion = fields.potential, case.process.diffusion
    return Problem(
        domain=fields.outline.domain,
        process=Process(potential, diffusion, level, Mobility(fields.mobility()), fields.force()),
        initial=_initial(case.initial, fields.get(DENSITY)),
        alphas=tuple(fields[key] for key, source in alphas.items() if source != tables.AUTO),
        circulation=fields.circulation(),
        wanted_rotation=fields.get("control.rotation"),
        floor=case.cost.floor or 0.0,
        periodic=fields.outline.periodic,
    )


def open_shapes_of(case: Case) -> OpenShapes:
    """The shapes that the case leaves to be designed."""
    control = control_of(case)
    alphas = enumerate(control.alpha_by_key.items())
    turns = control.strength or not control.current
    vortex = Vortex(
        control.sense or ("clockwise" if turns else None), control.strength, control.current
    )
    return OpenShapes(
        alphas={place: key for place, (key, text) in alphas if text == tables.AUTO},
        vortex=vortex if control.designs_vortex else None,
        max_drift=control.max_drift,
    )


def resolution_of(case: Case, modes: int | None = None) -> Resolution:
    """What the mesh must resolve, for `modes` or else for the case's own number of them."""
    domain, count = case.domain, modes or case.reduction.modes or _DEFAULT_MODES
    return Resolution(count, domain.degree, domain.tolerance, domain.cutoff, domain.size)


def path_resolution_of(case: Case) -> Resolution:
    """For a first mesh of the full equation, which has only costs to get right."""
    return replace(resolution_of(case, _DEFAULT_MODES), tolerance=case.reduction.tolerance / 10)


def control_of(case: Case) -> tables.Control:
    """The table [control], or its defaults if it is left out."""
    return case.control or tables.Control()


def layout_of(case: Case) -> InputLayout:
    return InputLayout(len(control_of(case).alpha) + 1)


def _initial(table: tables.Initial | None, density: Field | None) -> tuple[DensityPart, ...]:
    if density:
        return (DensityPart(density),)
    entries = table.gaussians if table and table.gaussians else ()
    total = sum(entry.weight for entry in entries)
    return tuple(
        DensityPart(
            Gaussian(f"initial.gaussians[{n}]", np.array(entry.mean), np.array(entry.covariance)),
            entry.weight / total,
        )
        for n, entry in enumerate(entries, start=1)
    )
