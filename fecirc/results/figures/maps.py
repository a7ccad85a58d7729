"""Maps of the fields that do not change in time."""

import numpy as np
from matplotlib.figure import Figure

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.renderer import Renderer
from fecirc.results.figures.sheet import Sheet
from fecirc.results.figures.style import shifted, tex
from fecirc.results.figures.view import View
from fecirc.results.saved import SavedResult

_SHOWN_MODES = 12


def stationary_density(saved: SavedResult) -> Figure:
    fields = [("stationary density", saved.steady["rho_s"])]
    return side_by_side(saved, fields, r"\rho_s", signed=False)


def target_rotation(saved: SavedResult) -> Figure:
    return side_by_side(saved, [("target rotation", saved.steady["omega_d"])], r"\omega_d")


def rotations(saved: SavedResult) -> Figure | None:
    fields = [("wanted", saved.steady["omega_wanted"])] if "omega_wanted" in saved.steady else []
    fields.append((r"target, $\omega_d = \Delta\varphi$", saved.steady["omega_d"]))
    if saved.frames:
        fields.append((r"achieved, $\omega(t_f)$", saved.frames[-1].omega))
    return side_by_side(saved, fields, r"\omega") if len(fields) > 1 else None


def modes(saved: SavedResult) -> Figure:
    fields = [
        (rf"$\lambda_{{{m}}} = {{{tex(saved.summary.eigenvalues[m])}}}$", mode / abs(mode).max())
        for m, mode in enumerate(saved.modes[:_SHOWN_MODES])
    ]
    return side_by_side(saved, fields, r"v_m\ /\ \max|v_m|", top=1.0)


def shapes(saved: SavedResult) -> Figure:
    """Each α, and φ. Where Ω was left out α is unknown, and φ has decayed with ρs."""
    alphas = [values for name, values in saved.steady.items() if name.startswith("alpha")]
    sheet = Sheet(View.of(saved), saved.walls, len(alphas) + 1, bar_each=True)
    areas, maps = sheet.view.areas(saved.points, saved.cells), []
    for n, values in enumerate(alphas, start=1):
        u, alpha = (f"u_{{1,{n}}}", rf"\alpha_{{{n}}}") if alphas[1:] else ("u_1", r"\alpha")
        offset = _distant_level(values[areas > 0])
        maps.append((f"shape of ${u}$", shifted(alpha, offset), values - offset, np.nan))
    maps.append(("stream function", r"\varphi", saved.steady["phi"], 0.0))
    render = Renderer(saved.points, saved.cells, sheet.view, sheet.pixels)
    for panel, (title, symbol, values, outside) in zip(sheet.panels, maps, strict=True):
        scale = ColourScale.fit(symbol, [values], areas)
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
) -> Figure:
    """Fields that decay with ρs, under their titles. One scale reaches `top`, or fits them all."""
    sheet = Sheet(View.of(saved), saved.walls, len(fields))
    areas = sheet.view.areas(saved.points, saved.cells)
    fitted = ColourScale.fit(symbol, [values for _, values in fields], areas, signed)
    scale = ColourScale(symbol, top, signed) if top else fitted
    render = Renderer(saved.points, saved.cells, sheet.view, sheet.pixels)
    for panel, (title, values) in zip(sheet.panels, fields, strict=True):
        panel.set_title(title)
        sheet.show(panel, render(values, scale), scale)
    sheet.add_bar(scale)
    if len(fields) == 1:
        sheet.add_locator()
    return sheet.finish()


def _distant_level(alpha: Array) -> float:
    """A round constant to take off α if it would hide α's slope, which alone acts. Otherwise 0."""
    low, high = np.nanmin(alpha), np.nanmax(alpha)
    if not 0 < high - low < abs(high + low) / 4:
        return 0.0
    return round(float(low + high) / 2, 1 - int(np.ceil(np.log10(high - low))))
