"""Curves over an interval."""

from fecirc.results.figures.line import flow, particles, steady

FIGURES = {
    "figures/particles.png": particles.density_and_flux,
    "figures/rho_s.png": steady.stationary_density,
    "figures/shapes.png": steady.shapes,
    "figures/gains.png": steady.gains,
    "figures/mobility.png": steady.mobility,
    "figures/modes.png": steady.modes,
    "figures/flow.png": flow.snapshots,
    "figures/flow.gif": flow.animation,
    "figures/history.png": flow.history,
}
