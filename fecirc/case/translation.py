"""From the tables of a case to the values of `fecirc.problem`."""

from dataclasses import replace

import numpy as np

from fecirc.case import tables
from fecirc.case.schema import Case
from fecirc.formulas import FormulaCirculation
from fecirc.problem import (
    AXES,
    DensityPart,
    Domain,
    DomainFile,
    Ellipse,
    Field,
    Gaussian,
    InputLayout,
    Mobility,
    OpenShapes,
    Polygon,
    Problem,
    Process,
    Resolution,
    Vortex,
)

_DEFAULT_MODES = 6


def problem_of(case: Case, domain: Domain | None = None) -> Problem:
    """The problem, with the shapes that the case gives. `domain` replaces the case's own."""
    formulas, process = case.formulas(), case.process
    mobility = Mobility(tuple(formulas[key] for key in process.mobility_by_key))
    force = tuple(formulas[key] for key in process.force_by_key)
    potential, level = formulas["process.potential"].split_constant()
    phi = formulas.get("control.phi")
    return Problem(
        domain=domain or _domain(case.domain),
        process=Process(potential, process.diffusion, level, mobility, force),
        initial=_initial(case.initial, formulas.get("initial.density")),
        alphas=tuple(formulas[key] for key in control_of(case).alpha_by_key if key in formulas),
        circulation=FormulaCirculation(phi, potential.may_kink) if phi else None,
        wanted_rotation=formulas.get("control.rotation"),
        floor=case.cost.floor or 0.0,
        periodic=tuple(n for n, axis in enumerate(AXES) if axis in (case.domain.periodic or ())),
    )


def open_shapes_of(case: Case) -> OpenShapes:
    """The shapes that the case leaves to be designed."""
    control = control_of(case)
    alphas = enumerate(control.alpha_by_key.items())
    vortex = Vortex(control.sense or "clockwise", control.strength)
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


def _domain(table: tables.Domain) -> Domain | None:
    if table.file:
        return DomainFile(table.file)
    if table.x and table.y:
        (left, right), (bottom, top) = table.x, table.y
        return Polygon(np.array([[left, bottom], [right, bottom], [right, top], [left, top]]))
    if table.vertices:
        return Polygon(np.array(table.vertices))
    if table.shape:
        semi_axes = table.semi_axes or (table.radius, table.radius)
        return Ellipse(np.array(table.center or (0.0, 0.0)), np.array(semi_axes))
    return None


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
