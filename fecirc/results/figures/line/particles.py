"""The particles' histogram and flux at the final time, with the full equation's curves."""

from matplotlib.figure import Figure

from fecirc.results.figures.line.strip import Strip
from fecirc.results.figures.style import COLOURS
from fecirc.results.saved import SavedResult


def density_and_flux(saved: SavedResult) -> Figure | None:
    """The bars on the flux are one standard error."""
    if (grid := saved.particles) is None:
        return None
    strip = Strip(saved, 2, *(frame.rho for frame in saved.frames[-1:]))
    (left, right), (x,), (_, flux) = strip.panels, grid.axes, grid.particles
    assert saved.summary.particles is not None
    width = x[1] - x[0]
    density = grid.counts / (saved.summary.particles.count * width)
    left.bar(x, density, width, color=COLOURS[5], ec="w", lw=0.2, label="particles")
    right.axhline(0, color="0.8", linewidth=0.6)
    right.errorbar(x, flux[:, 0], grid.flux_error[:, 0], fmt="o", color=COLOURS[0], ms=2, lw=0.6)
    for frame in saved.frames[-1:]:
        left.plot(*strip.curve(frame.rho), color="k", linewidth=1, label="full equation")
        right.plot(*strip.curve(frame.flux[:, 0]), color="k", linewidth=1)
    left.set_ylabel(r"$\rho$")
    right.set_ylabel("$J$")
    strip.figure.legend(loc="outside upper center", ncols=2)
    return strip.figure
