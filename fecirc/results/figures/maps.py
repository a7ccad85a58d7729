"""Maps of the fields that do not change in time."""

import numpy as np
from matplotlib.figure import Figure

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.flow import draw_lines, flux_at_rest
from fecirc.results.figures.renderer import Renderer
from fecirc.results.figures.sheet import Sheet
from fecirc.results.figures.streamlines import streamlines
from fecirc.results.figures.style import shifted, tex
from fecirc.results.figures.view import View
from fecirc.results.saved import SavedResult

_SHOWN_MODES = 12
# A ρs that was solved for leaves a flux this far above rounding, even if the force is a gradient.
_SOLVED_FLUX = 1e5


def stationary_density(saved: SavedResult) -> Figure:
    """With streamlines of the flux at rest, if a force drives one."""
    flux = saved.steady.get("J_s")
    title = "stationary density" if flux is None else "stationary density and flux"
    return side_by_side(saved, [(title, saved.steady["rho_s"])], r"\rho_s", False, flux=flux)


def target_rotation(saved: SavedResult) -> Figure:
    return side_by_side(saved, [("target rotation", saved.steady["omega_d"])], r"\omega_d")


def rotations(saved: SavedResult) -> Figure | None:
    fields = [("wanted", saved.steady["omega_wanted"])] if "omega_wanted" in saved.steady else []
    title = (
        r"target, $\omega_d$" if "J_s" in saved.steady else r"target, $\omega_d = \Delta\varphi$"
    )
    fields.append((title, saved.steady["omega_d"]))
    if saved.frames:
        fields.append((r"achieved, $\omega(t_f)$", saved.frames[-1].omega))
    return side_by_side(saved, fields, r"\omega") if len(fields) > 1 else None


def modes(saved: SavedResult) -> Figure:
    fields = [
        (_mode_title(m, saved.summary.spectrum[m]), mode / abs(mode).max())
        for m, mode in enumerate(saved.modes[:_SHOWN_MODES])
    ]
    return side_by_side(saved, fields, r"v_m\ /\ \max|v_m|", top=1.0)


def shapes(saved: SavedResult) -> Figure:
    """Each α, and φ. Where Ω was left out α is unknown, and φ has decayed with ρs."""
    alphas = [values for name, values in saved.steady.items() if name.startswith("alpha")]
    areas, maps = View.of(saved).areas(saved.points, saved.cells), []
    for n, values in enumerate(alphas, start=1):
        u, alpha = (f"u_{{1,{n}}}", rf"\alpha_{{{n}}}") if alphas[1:] else ("u_1", r"\alpha")
        offset = _distant_level(values[areas > 0])
        maps.append((f"shape of ${u}$", shifted(alpha, offset), values - offset, np.nan))
    outside = np.nan if saved.seams else 0.0  # a net current leaves φ different on its two sides
    maps.append(("stream function", r"\varphi", saved.steady["phi"], outside))
    return _each_on_its_scale(saved, maps)


def mobility(saved: SavedResult) -> Figure | None:
    """Each entry of μ that varies."""
    maps = [
        ("mobility", rf"\mu_{{{name.partition('_')[2]}}}".removesuffix("_{}"), values, np.nan)
        for name, values in saved.steady.items()
        if name.startswith("mobility") and np.nanmax(values) > np.nanmin(values)
    ]
    return _each_on_its_scale(saved, maps, densities=True) if maps else None


def _each_on_its_scale(
    saved: SavedResult, maps: list[tuple[str, str, Array, float]], densities: bool = False
) -> Figure:
    """Each has a title, a symbol, values, and a value for the region left out.

    With `densities`, those that are nowhere negative get a scale from zero upwards.
    """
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
    fields: list[tuple[str, Array]],
    symbol: str,
    signed: bool = True,
    top: float | None = None,
    flux: Array | None = None,
) -> Figure:
    """Fields that decay with ρs, under their titles. One scale reaches `top`, or fits them all."""
    sheet = Sheet.of(saved, View.of(saved), len(fields))
    areas = sheet.view.areas(saved.points, saved.cells)
    fitted = ColourScale.fit(symbol, [values for _, values in fields], areas, signed)
    scale = ColourScale(symbol, top, signed) if top else fitted
    render = Renderer(saved.points, saved.cells, sheet.view, sheet.pixels)
    for panel, (title, values) in zip(sheet.panels, fields, strict=True):
        panel.set_title(title)
        sheet.show(panel, render(values, scale), scale)
    if flux is not None:
        noise = _SOLVED_FLUX * flux_at_rest(saved, sheet.view)
        (lines,) = streamlines(saved.points, saved.cells, [flux], sheet.view, noise)
        draw_lines(sheet.panels[0], sheet.view, lines, line_width=0.9)
    sheet.add_bar(scale)
    if len(fields) == 1:
        sheet.add_locator()
    return sheet.finish()


def _mode_title(number: int, eigenvalue: complex) -> str:
    """The two real modes of a complex pair span its plane, so each belongs to both eigenvalues."""
    if not eigenvalue.imag:
        return rf"$\lambda_{{{number}}} = {{{tex(eigenvalue.real)}}}$"
    return rf"${{{tex(eigenvalue.real, 3)}}} \pm {tex(abs(eigenvalue.imag), 3)}\,i$"


def _distant_level(alpha: Array) -> float:
    """A round constant to take off α if it would hide α's slope, which alone acts. Otherwise 0."""
    low, high = np.nanmin(alpha), np.nanmax(alpha)
    if not 0 < high - low < abs(high + low) / 4:
        return 0.0
    return round(float(low + high) / 2, 1 - int(np.ceil(np.log10(high - low))))
