"""pyvista renders a stage off screen, in parallel projection.

See-through surfaces are shaded here and drawn as one, from back to front. That is exact, and
without a graphics card several times faster than VTK's depth peeling.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyvista
from PIL import Image
from vtkmodules.vtkCommonDataModel import vtkPlane

from fecirc.arrays import Array, length
from fecirc.results.figures.space.stage import Stage

_OVERSAMPLING = 1.5
# To the right, upwards and to the eye.
_LIGHT = np.array([-0.35, 0.55, 0.76])
_AMBIENT, _GLOSS, _GLOSS_POWER = 0.6, 0.25, 30
# Light crosses a shell seen edge-on as if it were at most this many times thicker.
_THICKEST = 5.0


class Shell(NamedTuple):
    """Triangles with "Normals". `opacity` is that of a piece that faces the eye."""

    surface: pyvista.PolyData
    colour: Sequence[float] | Array
    opacity: float


class Solid(NamedTuple):
    """Anything opaque, with the options of `Plotter.add_mesh`. Widths are in points."""

    mesh: pyvista.DataSet
    style: dict[str, Any]


type Part = Shell | Solid


def render(stage: Stage, frame: Array, parts: Sequence[Part], pixels: Array, dpi: float) -> Array:
    """An RGB image of `frame`, in `pixels` = (columns, rows), with the top row first."""
    plotter = _window()
    plotter.renderer.clear_actors()
    # Setting the size renders, so it comes while the scene is empty.
    plotter.window_size = np.round(_OVERSAMPLING * pixels).astype(int).tolist()
    shells = [part for part in parts if isinstance(part, Shell) and part.surface.n_cells]
    solids = [part for part in parts if isinstance(part, Solid) and part.mesh.n_points]
    if shells:
        style: dict[str, Any] = {"scalars": "colour", "rgba": True, "lighting": False}
        solids.append(Solid(_sorted_glass(shells, stage.basis), style))
    for mesh, style in solids:
        sizes = {key: style[key] for key in ("line_width", "point_size") if key in style}
        style = style | {key: size * _OVERSAMPLING * dpi / 72 for key, size in sizes.items()}
        actor = plotter.add_mesh(mesh, show_scalar_bar=False, render=False, **style)
        for plane in _sides(stage) if stage.is_close_up else ():
            actor.mapper.AddClippingPlane(plane)
    middle = frame.mean(axis=0) @ stage.basis[:2]
    plotter.camera_position = [middle + 2 * stage.basis[2], middle, stage.basis[1]]
    plotter.camera.parallel_scale, plotter.camera.clipping_range = np.ptp(frame[:, 1]) / 2, (1, 3)
    plotter.render()
    image = np.asarray(plotter.screenshot())
    if not image.any():  # the background is white
        raise RuntimeError("OpenGL gave an empty picture")
    return np.asarray(Image.fromarray(image).resize(pixels.tolist(), Image.Resampling.HAMMING))


def _sorted_glass(shells: Sequence[Shell], basis: Array) -> pyvista.PolyData:
    starts = np.cumsum([0, *(shell.surface.n_points for shell in shells)])
    points = np.vstack([shell.surface.points for shell in shells])
    faces = np.vstack([s.surface.regular_faces + n for s, n in zip(shells, starts, strict=False)])
    depths = (points @ basis[2])[faces].sum(axis=1)
    glass = pyvista.PolyData.from_regular_faces(points, faces[np.argsort(depths, kind="stable")])
    glass.point_data["colour"] = np.vstack([_shaded(shell, basis) for shell in shells])
    return glass


def _shaded(shell: Shell, basis: Array) -> Array:
    """RGBA at each point. Both sides are lit alike, and a rim is more opaque."""
    normals = np.nan_to_num(np.asarray(shell.surface.point_data["Normals"], float)) @ basis.T
    normals /= np.maximum(length(normals), 1e-300)[:, None]
    halfway = (halfway := _LIGHT + np.array([0, 0, 1])) / length(halfway)
    lit = _AMBIENT + (1 - _AMBIENT) * abs(normals @ _LIGHT)
    gloss = _GLOSS * abs(normals @ halfway) ** _GLOSS_POWER
    colours = np.outer(lit, shell.colour[:3]) + gloss[:, None]
    opacity = 1 - (1 - shell.opacity) ** (1 / np.maximum(abs(normals[:, 2]), 1 / _THICKEST))
    return np.round(255 * np.column_stack([colours, opacity]).clip(0, 1)).astype(np.uint8)


def _sides(stage: Stage) -> list[vtkPlane]:
    """A little outside the stage, so that a wall along its side stays."""
    planes = []
    for outward in np.vstack([np.eye(3), -np.eye(3)]):
        planes.append(plane := vtkPlane())
        plane.SetOrigin(*outward * (stage.half + 1e-3))
        plane.SetNormal(*-outward)
    return planes


@cache
def _window() -> Any:
    """One serves all figures, since opening it costs more than many renderings."""
    plotter = pyvista.Plotter(off_screen=True, lighting="none")
    plotter.add_light(pyvista.Light(position=tuple(_LIGHT), light_type="camera light"))
    plotter.disable_anti_aliasing()
    plotter.renderer.SetUseOIT(False)
    plotter.background_color = "white"
    plotter.enable_parallel_projection()
    return plotter
