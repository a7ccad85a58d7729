"""From the tables of a case to the values of `fecirc.problem`."""

from dataclasses import replace
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.case import tables
from fecirc.case.fields import DENSITY, INTERACTION, STATE, Fields
from fecirc.case.schema import Case
from fecirc.problem import (
    DensityPart,
    Domain,
    DomainFile,
    Field,
    Gaussian,
    InputLayout,
    Mobility,
    OpenShapes,
    OwnMesh,
    Problem,
    Process,
    Resolution,
    Vortex,
)

_DEFAULT_MODES = 6


def problem_of(case: Case, domain: Domain | None = None, dimension: int | None = None) -> Problem:
    """The problem, with the shapes that the case gives. `domain` replaces the case's own.

    Only its reader knows the `dimension` of a file or a mesh. Without one, the case's keys tell.
    """
    fields, alphas = Fields(case, domain, dimension), control_of(case).alpha_by_key
    (potential, level), diffusion = fields.potential, case.process.diffusion
    return Problem(
        domain=fields.outline.domain,
        process=Process(
            potential,
            diffusion,
            level,
            Mobility(fields.mobility()),
            fields.force(),
            interaction=fields.get(INTERACTION),
        ),
        initial=_initial(case.initial, fields.get(DENSITY)),
        alphas=tuple(fields[key] for key, source in alphas.items() if source != tables.AUTO),
        circulation=fields.circulation(),
        wanted_rotation=fields.get("control.rotation"),
        floor=case.cost.floor or 0.0,
        periodic=fields.outline.periodic,
        dimension=fields.dimension,
        state=fields.get(STATE),
    )


def outside_domain(case: Case, mesh: object | None) -> OwnMesh | DomainFile | None:
    """The user's `mesh`, or else the case's file: a domain whose dimension the case cannot tell."""
    if mesh is not None:
        return OwnMesh(mesh)
    return DomainFile(case.domain.file) if case.domain.file else None


def open_shapes_of(case: Case, dimension: int) -> OpenShapes:
    """The shapes that the case leaves to be designed."""
    control = control_of(case)
    alphas = enumerate(control.alpha_by_key.items())
    turns = control.strength or not control.current
    vortex = Vortex(
        control.sense or ("clockwise" if turns else None),
        control.strength,
        control.current,
        control.axis or Vortex.axis,
    )
    return OpenShapes(
        alphas={place: key for place, (key, text) in alphas if text == tables.AUTO},
        vortex=vortex if control.designs_vortex and dimension > 1 else None,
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


def weights_of(case: Case, layout: InputLayout) -> dict[str, Any]:
    """The weights by name, with None for one that is left open. On a line, rotation costs 0."""
    return case.cost.weights | dict.fromkeys(
        () if layout.circulates else tables.ROTATION_WEIGHTS, 0.0
    )


def bounds_of(case: Case, problem: Problem) -> Array:
    """The lowest (row 0) and the highest value of each input."""
    control = control_of(case)
    return layout_of(case, problem.dimension).bounds(control.u1_bounds, control.u2_bounds)


def layout_of(case: Case, dimension: int) -> InputLayout:
    circulates = dimension > 1
    return InputLayout(len(control_of(case).alpha) + circulates, circulates)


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
