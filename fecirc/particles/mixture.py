"""Fits a Gaussian mixture, truncated to Ω, to the counts in a grid's cells.

A component is the exponential of a quadratic, in the plane exp(θ·(1, x, y, x², xy, y²)). With n
particles in a cell of volume a inside Ω, the fit maximises Σ n log f − a f. Only the mass inside Ω
enters, so the fit does not sag at the wall as that of an untruncated mixture does, and a component
may flatten out altogether.
"""

import numpy as np

from fecirc.arrays import Array
from fecirc.particles.kernels import kernels, rows

_COMPONENTS = (1, 2, 4, 8, 16)
_SWEEPS = 300
# A sweep that gains less than this in log-likelihood is the last.
_SETTLED = 0.1
# The log-likelihood that a component must earn, beyond 1 for each of its parameters. From noise
# alone each gains about 1/2.
_PRICE = 4


def fit_mixture(centres: Array, volumes: Array, counts: Array) -> tuple[Array, int]:
    """Each cell's share of the mass, and the number of components that the counts justify."""
    low, extent = centres.min(axis=0), np.ptp(centres, axis=0)
    scaled = (2 * (centres - low) / np.where(extent > 0, extent, 1) - 1).T
    i, j = np.triu_indices(len(scaled))
    basis = np.vstack([np.ones(len(centres)), scaled, scaled[i] * scaled[j]])
    volumes = volumes / volumes.sum()
    # A trace of mass in every cell keeps a component from shrinking to a point.
    counts = counts + 0.01 * volumes
    best, failures = (np.inf, volumes, 1), 0
    for components in _COMPONENTS:
        start = _first_guess(scaled, volumes, counts, components)
        masses, likelihood = _maximise(len(scaled), start, basis, volumes, counts)
        score = (_PRICE + len(basis)) * len(start) - likelihood
        failures = 0 if score < best[0] else failures + 1
        best = min(best, (score, masses / masses.sum(), len(start)), key=lambda fit: fit[0])
        if failures == 2:
            break
    return best[1], best[2]


def _first_guess(points: Array, volumes: Array, counts: Array, components: int) -> Array:
    """A row θ for each cluster, found by halving the most scattered one again and again."""
    blur = np.eye(len(points)) / len(counts) ** (2 / len(points))

    def describe(cells: Array) -> tuple[float, Array, Array, Array]:
        mass, own = counts[cells].sum(), points[:, cells]
        mean = own @ counts[cells] / mass
        scatter = (own - mean[:, None]) * counts[cells] @ (own - mean[:, None]).T
        return float(np.trace(scatter)), cells, mean, scatter / mass + blur

    clusters = [describe(np.arange(len(counts)))]
    while len(clusters) < components:
        clusters.sort(key=lambda cluster: cluster[0])
        _, cells, mean, covariance = clusters[-1]
        side = np.linalg.eigh(covariance)[1][:, -1] @ (points[:, cells] - mean[:, None]) > 0
        if side.all() or not side.any():
            break
        clusters[-1:] = describe(cells[side]), describe(cells[~side])
    thetas = []
    for _, cells, mean, covariance in clusters:
        p = np.linalg.inv(covariance * (1 if components == 1 else 2))
        offsets = points - mean[:, None]
        norm = volumes @ np.exp(-0.5 * np.sum(offsets * (p @ offsets), axis=0))
        level = np.log(counts[cells].sum() / norm) - mean @ p @ mean / 2
        thetas.append([level, *(p @ mean), *(np.diag(np.diag(p)) / 2 - p)[np.triu_indices(len(p))]])
    return np.array(thetas)


def _maximise(
    dimension: int, theta: Array, basis: Array, volumes: Array, counts: Array
) -> tuple[Array, float]:
    """Expectation-maximisation, with one damped Newton step for each component in a sweep."""
    masses, work = np.empty((len(theta), len(counts))), np.empty((2, len(counts)))
    likelihood = kernels(dimension).maximise_likelihood(
        *(len(counts), rows(basis), volumes, counts),
        *(len(theta), theta, masses),
        *(_SWEEPS, _SETTLED, work),
    )
    return masses.sum(axis=0), likelihood
