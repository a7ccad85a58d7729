"""Cuts through a solid, each given as a plane result, so that the plane's figures can draw it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyvista
import shapely
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.style import tex
from fecirc.results.figures.subjects import measures
from fecirc.results.mesh import Mesh
from fecirc.results.saved import Frame, SavedResult

# A cut through the centre serves if the field reaches this share of its peak there.
_TELLING = 0.5
# A flux with less than this share of its peak in the cut crosses it. The rest may be mere error.
_CROSSING = 0.08
# As shares of the field's width: how far a cut stays from its edge, and is moved off a face.
_INSET, _NUDGE = 0.03, 1.2345e-5


def telling_point(saved: SavedResult, values: Array) -> list[float]:
    """Where to cut across each axis: through a field's centre, or else where it is strong."""
    sizes = np.where(np.isfinite(values), abs(values), 0)
    sizes = sizes if sizes.any() else np.ones_like(sizes)
    centre = np.average(saved.points, 0, sizes * measures(saved.points, saved.cells))
    least = sizes[saved.cells].min(axis=1)
    strong = saved.cells[least >= _TELLING * least.max()]
    point = []
    for x, middle in zip(saved.points.T, centre, strict=True):
        is_cut = (x[strong].min(axis=1) <= middle) & (middle <= x[strong].max(axis=1))
        width = np.ptp(x[strong])
        digits = 1 - int(np.floor(np.log10(width / 2)))
        near_peak = x[strong][(x[strong] > middle) == (x[sizes.argmax()] > middle)]
        position = round(middle if is_cut.any() or not near_peak.size else near_peak.mean(), digits)
        position = np.clip(
            position, x[strong].min() + _INSET * width, x[strong].max() - _INSET * width
        )
        point.append(round(position, digits + 1) + _NUDGE * width)
    return point


def cut(
    saved: SavedResult,
    axis: int,
    position: float,
    fields: Mapping[str, Array] | None = None,
    frames: Sequence[Frame] = (),
) -> SavedResult:
    """Across `axis`, with ρs and `fields` as its steady ones. A flux keeps its part in the cut."""
    stage = Stage(*saved.outline.box)
    others = [other for other in range(3) if other != axis]

    def sliced(mesh: Mesh) -> tuple[pyvista.PolyData, Array]:
        origin = stage.place(np.full(3, position)) * np.eye(3)[axis]
        placed = replace(mesh, points=stage.place(mesh.points)).grid()
        part = placed.slice(np.eye(3)[axis], origin=origin, generate_triangles=True)
        return part, (part.points / stage.scales + (stage.low + stage.high) / 2)[:, others]

    steady = {"rho_s": saved.steady["rho_s"], **(fields or {})}
    moving = {f"rho {n}": frame.rho for n, frame in enumerate(frames)}
    moving |= {f"J {n}": frame.flux for n, frame in enumerate(frames)}
    inside, points = sliced(Mesh.of_simplices(saved.points, saved.cells, steady | moving))

    def in_cut(n: int, frame: Frame) -> Frame:
        flux = np.array(inside[f"J {n}"])[:, others]
        if np.nanmax(length(flux)) < _CROSSING * np.nanmax(length(frame.flux)):
            flux[:] = 0
        return Frame(frame.time, np.array(inside[f"rho {n}"]), flux)

    edge, corners = sliced(saved.outline)
    segments = corners[edge.lines.reshape(-1, 3)[:, 1:]]
    shown = round(position, 3 - int(np.ceil(np.log10(np.ptp(saved.points[:, axis]))))) + 0.0
    return replace(
        saved,
        axes=tuple(saved.axes[other] for other in others),
        outline=_closed(segments, edge["seam"] if saved.is_periodic else None),
        points=points,
        cells=inside.regular_faces,
        steady={name: np.array(inside[name]) for name in steady},
        modes=[],
        frames=[in_cut(n, frame) for n, frame in enumerate(frames)],
        place=f", ${saved.axes[axis]} = {tex(shown, 10)}$",
    )


def _closed(segments: Array, is_seam: Array | None) -> Mesh:
    """Joins segments into closed lines with Ω to their left."""
    area = shapely.orient_polygons(shapely.build_area(shapely.multilinestrings(segments)))
    walls = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]
    if is_seam is None:
        return Mesh.of_lines(walls)
    middles = np.vstack([(wall + np.roll(wall, -1, axis=0)) / 2 for wall in walls])
    nearest = KDTree(segments.mean(axis=1)).query(middles)[1]
    return replace(Mesh.of_lines(walls), point_data={"seam": np.asarray(is_seam)[nearest]})
