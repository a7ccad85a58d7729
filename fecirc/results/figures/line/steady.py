"""Curves of the fields that do not change in time."""

import numpy as np
from matplotlib.figure import Figure

from fecirc.results.figures import subjects
from fecirc.results.figures.line.strip import Strip
from fecirc.results.figures.style import COLOURS, tex
from fecirc.results.saved import SavedResult

# V is shown up to this many times its range between the wells, which steep sides would flatten.
_HEADROOM = 2.0
# A ρs that varies by less than this share is uniform, and all else in its potential is rounding.
_FLAT = 1e-9


def stationary_density(saved: SavedResult) -> Figure:
    """V and ρs. The flux at rest is the same everywhere, so a title gives it."""
    strip = Strip(saved, 2)
    left, right = strip.panels
    potential = saved.steady["V"] + saved.steady.get("mean_field", 0)
    if "J_s" not in saved.steady and np.ptp(saved.steady["rho_s"]) * np.ptp(saved.points) < _FLAT:
        potential = np.full_like(potential, np.round(potential.mean(), 12))
    symbol = r"$V + W \ast \rho_s$" if "mean_field" in saved.steady else "$V$"
    left.plot(*strip.curve(potential), color=COLOURS[0])
    left.set(title="potential", ylabel=symbol)
    x, held = saved.points[:, 0], subjects.visible_points(saved)
    wells = potential[(held.min() <= x) & (x <= held.max())]
    low, depth = np.nanmin(wells), np.nanmax(wells) - np.nanmin(wells)
    if 0 < _HEADROOM * depth < left.get_ylim()[1] - low:
        left.set_ylim(low - 0.1 * depth, low + _HEADROOM * depth)
    right.plot(*strip.curve(saved.steady["rho_s"]), color=COLOURS[1])
    right.fill_between(*strip.curve(saved.steady["rho_s"]), color=COLOURS[1], alpha=0.15, lw=0)
    title = "stationary density"
    if "J_s" in saved.steady and saved.is_periodic:
        flux = saved.steady["J_s"][:, 0]
        mean = np.average(flux, weights=subjects.measures(saved.points, saved.cells))
        if abs(mean) > subjects.stationary_noise(saved, np.ptp(x)):
            title += f", with $J_s = {tex(mean)}$"
    right.set(title=title, ylabel=r"$\rho_s$", ylim=(0, None))
    return strip.figure


def modes(saved: SavedResult) -> Figure:
    fields = subjects.modes(saved)
    strip = Strip(saved, len(fields))
    for panel, (title, values) in zip(strip.panels, fields, strict=True):
        panel.axhline(0, color="0.8", linewidth=0.6)
        panel.plot(*strip.curve(values), color=COLOURS[0], linewidth=1.1)
        panel.set(title=title, ylim=(-1.08, 1.08), yticks=(-1, 0, 1))
    strip.figure.supylabel(f"${subjects.MODE_SYMBOL}$", size=10)
    return strip.figure


def shapes(saved: SavedResult) -> Figure:
    return _over_density(saved, subjects.shapes(saved, Strip(saved, 1).shown))


def gains(saved: SavedResult) -> Figure | None:
    maps = subjects.gains(saved)
    return _over_density(saved, maps) if maps else None


def mobility(saved: SavedResult) -> Figure | None:
    maps = subjects.mobilities(saved)
    return _over_density(saved, maps) if maps else None


def _over_density(saved: SavedResult, maps: list[subjects.Map]) -> Figure:
    strip = Strip(saved, len(maps))
    for panel, each in zip(strip.panels, maps, strict=True):
        strip.shade(panel, saved.steady["rho_s"])
        panel.plot(*strip.curve(each.values), color=COLOURS[0])
        panel.set(title=each.title, ylabel=f"${each.symbol}$")
    return strip.figure
