"""Checks on the fields that are tables: they cover Ω, in one piece, wherever the mass is."""

from collections.abc import Iterator

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.findings import Finding, warning
from fecirc.geometry.sampling import Samples
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Problem
from fecirc.tabulated import TableField
from fecirc.tabulated.sampled import connected

# A share of the mass that changes rates by about as much.
_NOTICEABLE = 1e-3
# Wells are apart if they stay so up to this many D below the plateau.
_BELOW_PLATEAU = 0.1


def require_covered(mesh: WholeMesh, problem: Problem) -> None:
    """Refuses a domain that reaches beyond a table."""
    points = mesh.nodes.reshape(-1, mesh.dimension)
    for table in _tables(problem):
        for name, axis, along in zip(table.grid.names, table.grid.axes, points.T, strict=True):
            beyond = np.maximum(axis.reach[0] - along, along - axis.reach[1])
            if beyond.max() > 0:
                raise InputError(
                    f"{table.grid.where} does not cover the domain: its {name} goes from "
                    f"{axis.ends[0]:.6g} to {axis.ends[1]:.6g}, and the domain reaches "
                    f"{show_point(points[beyond.argmax()])}. Shrink the domain or extend the "
                    "table, and check that both have the same units and order of axes."
                )


def table_warnings(samples: Samples, problem: Problem) -> Iterator[Finding]:
    """Refuses a potential in separate islands, and a field without values where they matter."""
    for table in _tables(problem):
        if table is problem.process.potential:
            yield from _potential_warnings(table, samples)
            continue
        is_gap, masses = table.is_gap(samples.points), samples.dx * samples.rho_s
        if any(table is part.source for part in problem.initial):
            masses = samples.dx * samples.mixture(problem.initial)
        if masses[is_gap].sum() > _NOTICEABLE:
            raise InputError(
                f"{table.grid.where} has no finite value at "
                f"{show_point(_heaviest(samples, masses, is_gap))}, inside the domain and "
                "where the density is. Fill it in, or leave that place out of the domain."
            )


def _potential_warnings(table: TableField, samples: Samples) -> Iterator[Finding]:
    nodes = table.grid.nearest(samples.points)
    sampled, masses = table.sampled, samples.dx * samples.rho_s
    islands = sampled.islands[nodes]
    if not islands.any():
        raise InputError(f"{table.grid.where} has no finite value in the domain. Move the domain.")
    if len(places := _places(samples, masses, islands)) > 1:
        raise InputError(
            f"{table.grid.where} falls into {len(places)} separate islands, for instance around "
            f"{places[0]} and {places[1]}. Nothing was sampled between them, so the rate of their "
            "exchange is unknown. Sample a path between them, or give a [domain] that holds one."
        )
    if sampled.strays:
        yield warning("stray_islands", count=len(sampled.strays), place=sampled.strays[0])
    # The bins along a gap's edge, where the wall that stands for the gap begins.
    at_edge = table.gap_edges[nodes]
    if (share := masses[at_edge].sum() / 2) > _NOTICEABLE:
        yield warning("mass_at_gap", share=share, place=_heaviest(samples, masses, at_edge))
    if sampled.plateau is not None:
        below = sampled.plateau - _BELOW_PLATEAU * samples.stationary.process.diffusion
        wells = connected(table.grid, table.grid.values < below)[nodes]
        if len(places := _places(samples, masses, wells, _NOTICEABLE)) > 1:
            yield warning("islands_on_plateau", first=places[0], second=places[1])


def _places(samples: Samples, masses: Array, parts: Array, least: float = 0.0) -> list[str]:
    """A point of each part with more than the `least` mass, heaviest first. Part 0 is no part."""
    totals = np.bincount(parts.ravel(), masses.ravel())
    numbers = [n for n in np.argsort(-totals) if n and totals[n] > least]
    return [show_point(_heaviest(samples, masses, parts == n)) for n in numbers]


def _heaviest(samples: Samples, masses: Array, among: Array) -> Array:
    return samples.points[among][(masses / samples.dx)[among].argmax()]


def _tables(problem: Problem) -> list[TableField]:
    return [field for field in problem.fields if isinstance(field, TableField)]
