"""The particles' density and flux at the final time, beside the full equation's."""

from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from fecirc.arrays import Array, length
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.panels import Panel, Sheet
from fecirc.results.figures.scene import Scene
from fecirc.results.figures.style import save, short_number

_ARROWS_ACROSS = 30
_SHORTEST_ARROW = 0.04


def draw_particles(scene: Scene, stem: Path) -> None:
    if scene.saved.particles is not None:
        save(particles_sheet(scene, scene.saved.particles).figure, stem)


def particles_sheet(scene: Scene, arrays: dict[str, Array]) -> Sheet:
    sources = {"particles": (arrays["density"], arrays["flux"])}
    if "full_density" in arrays and "full_flux" in arrays:
        sources["full equation"] = arrays["full_density"], arrays["full_flux"]
    view = scene.view_of([scene.steady.fields["rho_s"], *_final_density(scene)])
    sheet = Sheet(view, scene.walls, len(sources))
    centres = view.place(np.stack(np.meshgrid(arrays["x"], arrays["y"]), axis=-1))
    cell = (centres[-1, -1] - centres[0, 0]) / np.maximum(np.array(centres.shape[1::-1]) - 1, 1)
    cell = np.where(cell > 0, cell, view.size)
    (left, bottom), (right, top) = centres[0, 0] - cell / 2, centres[-1, -1] + cell / 2

    peak = max(np.nan_to_num(density).max() for density, _ in sources.values())
    scale = Scale(r"\rho", float(peak) or 1.0, signed=False)
    spacing = max(np.sqrt(view.size.prod()), view.size.max() / 2) / _ARROWS_ACROSS
    strides = np.maximum(np.round(spacing / cell), 1).astype(int)
    chosen = np.s_[strides[1] // 2 :: strides[1], strides[0] // 2 :: strides[0]]
    speeds = np.nan_to_num([length(flux[chosen]) for _, flux in sources.values()])
    strongest = float(speeds[-1].max(initial=0) or speeds.max(initial=0)) or 1.0
    for (title, (density, flux)), panel in zip(sources.items(), sheet.panels, strict=True):
        colours = {"cmap": scale.colours, "vmin": 0, "vmax": scale.top}
        panel.show(np.zeros((1, 1)), **colours)
        panel.show(
            _continued(density),
            extent=(left, right, bottom, top),
            origin="lower",
            interpolation="bicubic",
            interpolation_stage="data",
            **colours,
        )
        _arrows(panel, centres[chosen], flux[chosen] / strongest, 1.3 * (strides * cell).mean())
        panel.axes.set_title(title)
    key = f"longest arrow: $|J| = {short_number(strongest, 2)}$"
    sheet.figure.text(0.99, 0.01, key, ha="right", va="bottom", fontsize=8)
    sheet.add_bar(scale)
    return sheet


def _final_density(scene: Scene) -> list[Array]:
    return [scene.saved.frame(-1)["rho"]] if len(scene.saved.frame_times) else []


def _continued(values: Array) -> Array:
    """Cells outside Ω take their nearest value inside, so that the colour reaches the wall."""
    nearest = distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def _arrows(panel: Panel, centres: Array, shares: Array, longest: float) -> None:
    shown = np.nan_to_num(length(shares)) > _SHORTEST_ARROW
    if shown.any():
        panel.axes.quiver(
            *centres[shown].T,
            *(longest * shares[shown]).T,
            angles="xy",
            units="xy",
            scale=1,
            width=0.075 * longest,
            headwidth=4,
            headlength=4.5,
            headaxislength=4,
            pivot="middle",
            color="white",
            edgecolor="0.15",
            linewidth=0.2,
        )
