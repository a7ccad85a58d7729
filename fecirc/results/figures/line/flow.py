"""The density on a line over time: as curves, as a map over x and t, and as an animation."""

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fecirc.results.figures import subjects
from fecirc.results.figures.animation import ANIMATION_DPI, TALLEST_TITLE, play
from fecirc.results.figures.line.strip import Strip
from fecirc.results.figures.style import COLOURS
from fecirc.results.saved import Frame, SavedResult

_SNAPSHOTS = 6
_MAP_PIXELS = 900
# A start that is sharper than this many times all later frames runs off the panel.
_SHARPEST = 3.0


def snapshots(saved: SavedResult) -> Figure | None:
    if not saved.frames:
        return None
    strip, frames = _strip(saved, 2), _evenly_apart(saved)
    left, right = strip.panels
    right.axhline(0, color="0.8", linewidth=0.6)
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(frames)))
    for frame, colour in zip(frames, colours, strict=True):
        left.plot(*strip.curve(frame.rho), color=colour, label=subjects.time_title(frame.time))
        right.plot(*strip.curve(frame.flux[:, 0]), color=colour)
    _add_target(strip, left, saved)
    right.set_ylabel("$J$")
    fluxes = np.nan_to_num([frame.flux[strip.shown, 0] for frame in frames])
    if 0 < (reach := _SHARPEST * abs(fluxes[1:]).max()) < abs(fluxes[0]).max():
        right.set_ylim(*np.clip(right.get_ylim(), -reach, reach))
    strip.figure.legend(loc="outside upper center", ncols=7, columnspacing=1, handlelength=1.4)
    return strip.figure


def history(saved: SavedResult) -> Figure | None:
    """Linear in time between the frames."""
    if not saved.frames:
        return None
    strip, scale = _strip(saved, 1), subjects.density_scale(saved)
    (panel,), times = strip.panels, [frame.time for frame in saved.frames]
    shares = (np.arange(_MAP_PIXELS) + 0.5) / _MAP_PIXELS
    low, high = np.clip(panel.get_xlim(), *(end[0] for end in saved.outline.box))
    x = low + shares * (high - low)
    rows = [np.interp(x, *strip.curve(frame.rho), left=0, right=0) for frame in saved.frames]
    image = np.transpose([np.interp(shares * times[-1], times, c) for c in np.nan_to_num(rows).T])
    extent = (low, high, 0, times[-1])
    shown = panel.imshow(image, scale.colours, origin="lower", aspect="auto", extent=extent)
    shown.set_clim(0, scale.top)
    panel.set_ylabel("$t$")
    strip.figure.set_figheight(3.4)
    extend = "max" if scale.clipped else "neither"
    strip.figure.colorbar(shown, label=f"${scale.symbol}$", extend=extend, aspect=28)
    return strip.figure


def animation(saved: SavedResult) -> bytes | None:
    if not saved.frames:
        return None
    with matplotlib.rc_context({"figure.dpi": ANIMATION_DPI}):
        strip = _strip(saved, 1)
    (panel,) = strip.panels
    _add_target(strip, panel, saved)
    panel.legend(loc="upper right", bbox_to_anchor=(0.98, 1.16))
    panel.set_title(TALLEST_TITLE)
    strip.figure.draw_without_rendering()
    strip.figure.set_layout_engine("none")

    def draw(frame: Frame) -> list[Artist]:
        panel.set_title(subjects.time_title(frame.time))
        curve = strip.curve(frame.rho)
        area = panel.fill_between(*curve, color=COLOURS[0], alpha=0.15, lw=0)
        return [area, *panel.plot(*curve, color=COLOURS[0])]

    return play(strip.figure, panel, draw, saved.frames)


def _evenly_apart(saved: SavedResult) -> list[Frame]:
    """The start, the end, and frames between which about the same mass moves."""
    changes = abs(np.diff([frame.rho for frame in saved.frames], axis=0))
    way = np.append(0, np.nan_to_num(changes) @ subjects.measures(saved.points, saved.cells))
    marks = np.linspace(0, way.sum(), _SNAPSHOTS)[:-1]
    chosen = abs(way.cumsum() - marks[:, None]).argmin(axis=1)
    return [saved.frames[index] for index in sorted({*chosen, len(way) - 1})]


def _strip(saved: SavedResult, count: int) -> Strip:
    return Strip(saved, count, *(frame.rho for frame in saved.frames))


def _add_target(strip: Strip, panel: Axes, saved: SavedResult) -> None:
    """Draws ρs, on an axis that suits all frames."""
    rho_s = saved.steady["rho_s"]
    panel.plot(*strip.curve(rho_s), "k--", linewidth=0.9, label=r"$\rho_s$")
    start, *later = (np.nanmax(frame.rho) for frame in saved.frames)
    top = max(*later, np.nanmax(rho_s))
    top = np.clip(start, top, _SHARPEST * top)
    panel.set(ylabel=r"$\rho$", ylim=(0, 1.05 * top))
