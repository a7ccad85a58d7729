"""Views of the fields of a solid that do not change in time."""

import numpy as np
from matplotlib.figure import Figure

from fecirc.results.figures import subjects
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane import maps as plane_maps
from fecirc.results.figures.space.body import SIGNED_LEVELS, Body
from fecirc.results.figures.space.cuts import cut, telling_point
from fecirc.results.figures.space.gallery import Gallery
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.space.tubes import tubes
from fecirc.results.saved import SavedResult


def stationary_density(saved: SavedResult) -> Figure:
    """With tubes along the flux at rest, if a force drives one."""
    body, rho_s = Body(saved, stage := Stage.of(saved)), saved.steady["rho_s"]
    gallery, scale = Gallery(saved, stage, 1), ColourScale(r"\rho_s", np.nanmax(rho_s), False)
    noise = subjects.stationary_noise(saved, 1 / stage.scales.min())
    flow = tubes(body, saved.steady["J_s"], noise) if "J_s" in saved.steady else []
    gallery.panels[0].set_title(subjects.stationary_title(saved))
    gallery.show(gallery.panels[0], [*body.density_shells(rho_s, scale), *flow])
    gallery.add_bar(scale)
    return gallery.finish()


def target_rotation(saved: SavedResult) -> Figure:
    axis = subjects.main_components(rotation := saved.steady["omega_d"])[0]
    fields = [("target rotation", rotation[:, axis])]
    return _signed(saved, fields, rf"\omega_{{d,{saved.axes[axis]}}}")


def modes(saved: SavedResult) -> Figure:
    return _signed(saved, subjects.modes(saved), subjects.MODE_SYMBOL, top=1.0)


def rotations(saved: SavedResult) -> Figure | None:
    """A row for each of the target's main components, on a cut across its axis."""
    if not (fields := subjects.rotations(saved)):
        return None
    target, figure = saved.steady["omega_d"], None
    for n, axis in enumerate(subjects.main_components(target)):
        position = telling_point(saved, target[:, axis])[axis]
        # A rotation that is given as a number is the one about the main axis.
        parts = {t: v if v.ndim == 1 else v[:, axis] for t, v in fields if v.ndim > 1 or n == 0}
        plane = cut(saved, axis, position, parts)
        on_cut = [(title, plane.steady[title]) for title in parts]
        figure = plane_maps.side_by_side(plane, on_cut, rf"\omega_{saved.axes[axis]}", below=figure)
    return figure


def shapes(saved: SavedResult) -> Figure:
    return _on_slices(saved, subjects.shapes(saved, Stage.of(saved).shows(saved.points)))


def gains(saved: SavedResult) -> Figure | None:
    maps = subjects.gains(saved)
    return _on_slices(saved, maps) if maps else None


def mobility(saved: SavedResult) -> Figure | None:
    maps = subjects.mobilities(saved)
    return _on_slices(saved, maps, densities=True) if maps else None


def _signed(
    saved: SavedResult, fields: subjects.Titled, symbol: str, top: float | None = None
) -> Figure:
    """Surfaces at levels that the bar marks. It reaches `top`, or fits all the fields."""
    reached = (abs(v) > min(SIGNED_LEVELS) / 2 * np.nanmax(abs(v)) for _, v in fields)
    body = Body(saved, Stage.of(saved, *reached))
    gallery = Gallery(saved, body.stage, len(fields))
    fitted = ColourScale.fit(symbol, [values for _, values in fields], body.volumes)
    scale = ColourScale(symbol, top, signed=True) if top else fitted
    for panel, (title, values) in zip(gallery.panels, fields, strict=True):
        panel.set_title(title)
        gallery.show(panel, body.signed_shells(values, scale))
    gallery.add_bar(scale, marks=scale.top * np.outer([-1, 1], list(SIGNED_LEVELS)).ravel())
    return gallery.finish()


def _on_slices(saved: SavedResult, maps: list[subjects.Map], densities: bool = False) -> Figure:
    """With `densities`, those that are nowhere negative get a scale from zero upwards."""
    body = Body(saved, Stage.of(saved))
    gallery = Gallery(saved, body.stage, len(maps), bar_each=True)
    for panel, (title, symbol, values, _) in zip(gallery.panels, maps, strict=True):
        signed = not densities or np.nanmin(values) < 0
        scale = ColourScale.fit(symbol, [values], body.volumes, signed)
        through = telling_point(saved, saved.steady["rho_s"])
        panel.set_title(title)
        gallery.show(panel, body.slices(values, scale, through))
        gallery.add_bar(scale, panel)
    return gallery.finish()
