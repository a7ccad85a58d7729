"""The particles' density and flux at the final time, beside the full equation's."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.quiver import Quiver

from fecirc.arrays import Array, length
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane.sheet import Sheet
from fecirc.results.figures.plane.view import View
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import tex
from fecirc.results.saved import SavedResult

_ARROWS_ACROSS = 18
# The arrow of a strong flux, and the shortest that is drawn, over the distance between arrows.
_STRONG_ARROW, _SHORTEST_ARROW = 1.15, 0.08
_KEY_INCHES = np.array([0.3, -0.32])  # from the last panel's lower right corner to the key


def density_and_flux(
    saved: SavedResult, below: PortableFigure | None = None
) -> PortableFigure | None:
    if (grid := saved.particles) is None:
        return None
    sources = {"particles": grid.particles}
    if grid.full_equation:
        sources["full equation"] = grid.full_equation
    # Few particles reach the tails, so this view closes in sooner than the others.
    view = View.of(saved, *(frame.rho for frame in saved.frames[-1:]), faintest=5e-3, fill=0.7)
    sheet = Sheet.of(saved, view, len(sources), below=below)

    centres = np.stack(np.meshgrid(*grid.axes), axis=-1)
    first, last = centres[0, 0], centres[-1, -1]
    cell = (last - first) / np.maximum(np.array(centres.shape[1::-1]) - 1, 1)
    cell = np.where(cell > 0, cell, view.size)
    size = view.drawn(view.size)
    spacing = max(np.sqrt(size.prod()), size.max() / 2.5) / _ARROWS_ACROSS
    block = np.maximum(np.round(spacing / view.drawn(cell)), 1).astype(int)
    spacing, inside = view.drawn(block * cell).mean(), _inside(saved.walls, centres)
    places = _block_means(centres, inside, block)
    fluxes = [view.drawn(_block_means(flux, inside, block)) for _, flux in sources.values()]
    strong = _strong_flux(fluxes)

    peak = max(np.nan_to_num(density).max() for density, _ in sources.values())
    scale = ColourScale(r"\rho", peak or 1.0, signed=False)
    extent = View(first - cell / 2, last + cell / 2).extent
    for panel, (title, (density, _)), flux in zip(
        sheet.panels, sources.items(), fluxes, strict=True
    ):
        panel.set_title(title + saved.place)
        sheet.show(panel, np.zeros(sheet.pixels[::-1]), scale)  # the grid need not cover all of Ω
        sheet.show(panel, _extended(density), scale, extent=extent, interpolation="bilinear")
        arrows = _draw_arrows(panel, places, _STRONG_ARROW * flux / strong, spacing)
    x, y = (1, 0) + _KEY_INCHES * sheet.figure.dpi / sheet.pixels
    symbol = "|J|" if view.stretch == 1 else f"J_{saved.axes[0]}"  # the key's arrow is level
    label, font = f"${symbol} = {tex(strong, 2)}$", {"size": 8}
    panel.quiverkey(
        arrows, x, y, _STRONG_ARROW, label, color="k", labelpos="W", fontproperties=font
    )
    sheet.add_bar(scale)
    sheet.add_locator()
    return sheet.finish()


def _draw_arrows(panel: Axes, places: Array, vectors: Array, spacing: float) -> Quiver:
    """The vectors are in units of `spacing`."""
    rows = np.hstack([places, vectors])[length(vectors) > _SHORTEST_ARROW]
    shape: dict[str, Any] = {"headwidth": 4, "headlength": 4.5, "headaxislength": 4, "pivot": "mid"}
    return panel.quiver(
        *rows.T, color="w", units="x", scale=1 / spacing, width=0.07 * spacing, **shape
    )


def _inside(walls: list[Array], points: Array) -> Array:
    """A point of Ω lies within an odd number of walls."""
    within = [Path(wall).contains_points(points.reshape(-1, 2)) for wall in walls]
    return np.logical_xor.reduce(within).reshape(points.shape[:-1])


def _block_means(vectors: Array, inside: Array, block: Array) -> Array:
    """The mean over the cells in Ω of each block, which is less noisy than any one of them."""
    row, column = np.nonzero(inside)
    labels = row // block[1] * inside.shape[1] + column // block[0]
    _, blocks, counts = np.unique(labels, return_inverse=True, return_counts=True)
    parts = np.nan_to_num(vectors[inside]).T
    return np.column_stack([np.bincount(blocks, part) / counts for part in parts])


def _strong_flux(fluxes: list[Array]) -> float:
    """A round number near the strongest flux, which a few outliers do not sway."""
    speeds = length(np.vstack(fluxes))
    speeds = speeds[speeds > 0.01 * speeds.max(initial=0)]
    return float(f"{np.quantile(speeds, 0.97):.2g}") if speeds.size else 1.0


def _extended(density: Array) -> Array:
    """Cells outside Ω take their neighbours' values, so that the colour reaches the wall."""
    while (unknown := np.isnan(density)).any() and not unknown.all():
        padded = np.pad(density, 1, mode="edge")
        around = [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
        density = np.where(unknown, np.fmax.reduce(around), density)
    return density
