"""The particles' density and flux at the final time, beside the full equation's."""

from pathlib import Path

import numpy as np
from matplotlib.quiver import Quiver
from scipy.ndimage import distance_transform_edt

from fecirc.arrays import Array, length
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.panels import Panel, Sheet
from fecirc.results.figures.scene import Scene
from fecirc.results.figures.style import save, short_number

_ARROWS_ACROSS = 18
# In units of the distance between arrows.
_USUAL_ARROW, _SHORTEST_ARROW = 1.15, 0.08


def draw_particles(scene: Scene, stem: Path) -> None:
    if scene.saved.particles is not None:
        save(particles_sheet(scene, scene.saved.particles).figure, stem)


def particles_sheet(scene: Scene, arrays: dict[str, Array]) -> Sheet:
    sources = {"particles": (arrays["density"], arrays["flux"])}
    if "full_density" in arrays and "full_flux" in arrays:
        sources["full equation"] = arrays["full_density"], arrays["full_flux"]
    final = [scene.saved.frame(-1)["rho"]] if len(scene.saved.frame_times) else []
    view = scene.view_of([scene.steady.fields["rho_s"], *final], close=True)
    sheet = Sheet(view, scene.walls, len(sources))

    centres = np.stack(np.meshgrid(arrays["x"], arrays["y"]), axis=-1)
    inside = scene.inside(centres.reshape(-1, 2)).reshape(centres.shape[:2])
    first, last = view.place(centres[0, 0]), view.place(centres[-1, -1])
    cell = (last - first) / np.maximum(np.array(inside.shape[::-1]) - 1, 1)
    cell = np.where(cell > 0, cell, view.size)
    spacing = max(np.sqrt(view.size.prod()), view.size.max() / 2.5) / _ARROWS_ACROSS
    block = np.maximum(np.round(spacing / cell), 1).astype(int)
    places = _block_means(view.place(centres), inside, block)
    fluxes = [_block_means(flux, inside, block) for _, flux in sources.values()]
    unit = _strong_flux(fluxes)

    peak = max(np.nan_to_num(density).max() for density, _ in sources.values())
    scale = Scale(r"\rho", float(peak) or 1.0, signed=False)
    for title, flux, panel in zip(sources, fluxes, sheet.panels, strict=True):
        _show_density(panel, sources[title][0], scale, first - cell / 2, last + cell / 2)
        arrows = _show_arrows(panel, places, flux / unit, (block * cell).mean())
        panel.axes.set_title(title)
    panel.axes.quiverkey(
        arrows,
        X=sheet.figure.get_figwidth() - 0.3,
        Y=0.12,
        U=1,
        label=f"$|J| = {short_number(unit, 2)}$",
        color="black",
        labelpos="W",
        coordinates="inches",
        fontproperties={"size": 8},
    )
    sheet.add_bar(scale)
    sheet.add_locator()
    return sheet


def _block_means(vectors: Array, inside: Array, block: Array) -> Array:
    """The mean over the cells in Ω of each block, which is less noisy than any one of them."""
    row, column = np.nonzero(inside)
    blocks = row // block[1] * inside.shape[1] + column // block[0]
    numbers = np.unique(blocks, return_inverse=True)[1]
    sums = [np.bincount(numbers, part) for part in np.nan_to_num(vectors[inside]).T]
    return np.column_stack(sums) / np.bincount(numbers)[:, None]


def _strong_flux(fluxes: list[Array]) -> float:
    """A round number near the strongest flux, which a few outliers do not sway."""
    speeds = length(np.vstack(fluxes))
    speeds = speeds[speeds > 0.01 * speeds.max(initial=0)]
    return float(f"{np.quantile(speeds, 0.97):.2g}") if speeds.size else 1.0


def _show_density(panel: Panel, density: Array, scale: Scale, low: Array, high: Array) -> None:
    # Cells outside Ω take their nearest value inside, so that the colour reaches the wall.
    nearest = distance_transform_edt(np.isnan(density), return_distances=False, return_indices=True)
    colours = {"cmap": scale.colours, "vmin": 0, "vmax": scale.top}
    panel.show(np.zeros((1, 1)), **colours)
    panel.show(
        density[tuple(nearest)],
        extent=(low[0], high[0], low[1], high[1]),
        origin="lower",
        interpolation="bilinear",
        interpolation_stage="data",
        **colours,
    )


def _show_arrows(panel: Panel, places: Array, shares: Array, spacing: float) -> Quiver:
    shown = _USUAL_ARROW * length(shares) > _SHORTEST_ARROW
    return panel.axes.quiver(
        *places[shown].T,
        *shares[shown].T,
        units="x",
        scale_units="x",
        scale=1 / (_USUAL_ARROW * spacing),
        width=0.07 * spacing,
        headwidth=4,
        headlength=4.5,
        headaxislength=4,
        pivot="middle",
        color="white",
    )
