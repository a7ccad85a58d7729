"""The particles in a solid at the final time: some of them, and their density and flux on a cut."""

from dataclasses import replace

import numpy as np
import pyvista

from fecirc.arrays import Array
from fecirc.results.figures import subjects
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane import particles as plane_particles
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.space.body import Body
from fecirc.results.figures.space.cuts import cut, telling_point
from fecirc.results.figures.space.gallery import Gallery
from fecirc.results.figures.space.renderer import Solid
from fecirc.results.figures.space.stage import Stage
from fecirc.results.saved import ParticleGrid, SavedResult

_MOST_DOTS = 4000
_DOTS = {
    "scalars": "depth",
    "cmap": ["#9ccbe6", "#5aa5d2", "#1f7ab5", "#0b4f80"],
    "point_size": 1.1,
}


def density_and_flux(saved: SavedResult) -> PortableFigure | None:
    if (grid := saved.particles) is None:
        return None
    # The flux turns in the layers across the main axis of the rotation.
    axis = subjects.main_components(saved.steady["omega_d"])[0]
    density = saved.frames[-1].rho if saved.frames else saved.steady["rho_s"]
    layer = int(abs(grid.axes[axis] - telling_point(saved, density)[axis]).argmin())
    position = np.clip(grid.axes[axis][layer], *np.quantile(saved.points[:, axis], [0.01, 0.99]))
    plane = cut(saved, axis, position, frames=saved.frames[-1:])
    plane = replace(plane, particles=_layer(grid, axis, layer))
    return plane_particles.density_and_flux(plane, below=_cloud(saved, grid.sample[:_MOST_DOTS]))


def _cloud(saved: SavedResult, positions: Array) -> PortableFigure:
    """Beside the full equation's density, if there is one. Nearer dots are darker."""
    densities = [frame.rho for frame in saved.frames[-1:]]
    gallery = Gallery(saved, stage := Stage.of(saved, *densities), 1 + len(densities))
    dots = pyvista.PolyData(stage.place(positions))
    dots["depth"] = dots.points @ stage.basis[2]
    gallery.panels[0].set_title(f"{len(positions):,} of the particles")
    gallery.show(gallery.panels[0], [Solid(dots, _DOTS | {"lighting": False})])
    for density in densities:
        scale = ColourScale(r"\rho", np.nanmax(density), signed=False)
        gallery.panels[1].set_title("full equation")
        gallery.show(gallery.panels[1], Body(saved, stage).density_shells(density, scale))
        gallery.add_bar(scale)
    return gallery.finish()


def _layer(grid: ParticleGrid, axis: int, layer: int) -> ParticleGrid:
    others = [other for other in range(3) if other != axis]

    def of(density: Array, flux: Array) -> tuple[Array, Array]:
        return density.take(layer, 2 - axis), flux.take(layer, 2 - axis)[..., others]

    return replace(
        grid,
        axes=[grid.axes[other] for other in others],
        particles=of(*grid.particles),
        full_equation=grid.full_equation and of(*grid.full_equation),
    )
