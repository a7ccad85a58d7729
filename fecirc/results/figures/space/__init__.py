"""Views into a solid, and cuts through it."""

from fecirc.results.figures.space import flow, maps, particles

FIGURES = {
    "figures/flow.gif": flow.animation,
    "figures/modes.png": maps.modes,
    "figures/flow.png": flow.snapshots,
    "figures/slices.png": flow.slices,
    "figures/particles.png": particles.density_and_flux,
    "figures/shapes.png": maps.shapes,
    "figures/rotation.png": maps.rotations,
    "figures/gains.png": maps.gains,
    "figures/mobility.png": maps.mobility,
    "figures/rho_s.png": maps.stationary_density,
    "figures/omega_d.png": maps.target_rotation,
}
