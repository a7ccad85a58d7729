"""Maps of the fields that do not change in time."""

import numpy as np
from matplotlib.figure import Figure

from fecirc.arrays import Array
from fecirc.results.figures import subjects
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane.flow import draw_lines
from fecirc.results.figures.plane.renderer import Renderer
from fecirc.results.figures.plane.sheet import Sheet
from fecirc.results.figures.plane.streamlines import streamlines
from fecirc.results.figures.plane.view import View
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.saved import SavedResult


def stationary_density(saved: SavedResult) -> Figure:
    """With streamlines of the flux at rest, if a force drives one."""
    fields = [(subjects.stationary_title(saved), saved.steady["rho_s"])]
    return side_by_side(saved, fields, r"\rho_s", False, flux=saved.steady.get("J_s"))


def target_rotation(saved: SavedResult) -> Figure:
    return side_by_side(saved, [("target rotation", saved.steady["omega_d"])], r"\omega_d")


def rotations(saved: SavedResult) -> Figure | None:
    fields = subjects.rotations(saved)
    return side_by_side(saved, fields, r"\omega") if fields else None


def modes(saved: SavedResult) -> Figure:
    return side_by_side(saved, subjects.modes(saved), subjects.MODE_SYMBOL, top=1.0)


def shapes(saved: SavedResult) -> Figure:
    shown = View.of(saved).areas(saved.points, saved.cells) > 0
    return _each_on_its_scale(saved, subjects.shapes(saved, shown))


def gains(saved: SavedResult) -> Figure | None:
    maps = subjects.gains(saved)
    return _each_on_its_scale(saved, maps) if maps else None


def mobility(saved: SavedResult) -> Figure | None:
    maps = subjects.mobilities(saved)
    return _each_on_its_scale(saved, maps, densities=True) if maps else None


def _each_on_its_scale(
    saved: SavedResult, maps: list[subjects.Map], densities: bool = False
) -> Figure:
    """With `densities`, those that are nowhere negative get a scale from zero upwards."""
    sheet = Sheet.of(saved, View.of(saved), len(maps), bar_each=True)
    areas = sheet.view.areas(saved.points, saved.cells)
    render = Renderer(saved.points, saved.cells, sheet.view, sheet.pixels)
    for panel, (title, symbol, values, outside) in zip(sheet.panels, maps, strict=True):
        scale = ColourScale.fit(symbol, [values], areas, not densities or np.nanmin(values) < 0)
        panel.set_title(title)
        sheet.show(panel, render(values, scale, outside), scale)
        sheet.add_bar(scale, panel)
    return sheet.finish()


def side_by_side(
    saved: SavedResult,
    fields: subjects.Titled,
    symbol: str,
    signed: bool = True,
    top: float | None = None,
    flux: Array | None = None,
    below: PortableFigure | None = None,
) -> PortableFigure:
    """Fields that decay with ρs, under their titles. One scale reaches `top`, or fits them all."""
    sheet = Sheet.of(saved, View.of(saved), len(fields), below=below)
    areas = sheet.view.areas(saved.points, saved.cells)
    fitted = ColourScale.fit(symbol, [values for _, values in fields], areas, signed)
    scale = ColourScale(symbol, top, signed) if top else fitted
    render = Renderer(saved.points, saved.cells, sheet.view, sheet.pixels)
    for panel, (title, values) in zip(sheet.panels, fields, strict=True):
        panel.set_title(title + saved.place)
        sheet.show(panel, render(values, scale), scale)
    if flux is not None:
        noise = subjects.stationary_noise(saved, sheet.view.width)
        (lines,) = streamlines(saved.points, saved.cells, [flux], sheet.view, noise)
        draw_lines(sheet.panels[0], sheet.view, lines, line_width=0.9)
    sheet.add_bar(scale)
    if len(fields) == 1:
        sheet.add_locator()
    return sheet.finish()
