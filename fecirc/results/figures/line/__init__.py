"""Curves over an interval."""

from fecirc.results.figures.line import flow, particles, steady

FIGURES = {
    "figures/flow.gif": flow.animation,
    "figures/modes.png": steady.modes,
    "figures/flow.png": flow.snapshots,
    "figures/history.png": flow.history,
    "figures/particles.png": particles.density_and_flux,
    "figures/shapes.png": steady.shapes,
    "figures/gains.png": steady.gains,
    "figures/mobility.png": steady.mobility,
    "figures/rho_s.png": steady.stationary_density,
}
