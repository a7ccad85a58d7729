"""The sampling errors of particles that depend on each other.

Attraction enlarges the scatter of their means, and repulsion or feedback shrinks it. One sample
cannot show that, so small separate swarms repeat the run. Their scatter falls as 1/√count.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from fecirc.arrays import Array
from fecirc.particles.coupling import Coupling
from fecirc.particles.estimates import Cloud, Moments
from fecirc.particles.initial import InitialDensity
from fecirc.particles.tally import flow_figures

# By the number of axes. They give a standard error to 9%, and in space, where the FFT of each is
# costly, to 13%.
_SWARMS, _SIZE = {1: 64, 2: 64, 3: 32}, 768
# Swarms that differ by this share of their own spread, or density, have parted for good. Their
# scatter then says nothing of a larger sample's, except that it is no larger.
_PARTED = 0.35


@dataclass(frozen=True, eq=False)
class Replicas:
    """Both are (rows, particles of a swarm, swarms), at the final time."""

    points: Array
    flows: Array  # the `flow_figures` of the drift


def run_replicas(
    coupling: Coupling,
    initial: InitialDensity,
    count: int,
    seed: int,
    inputs: Array,
    duration: float,
    substeps: Array,
    scheme: str,
) -> Replicas:
    """Swarms of at most `count`, with so many `substeps` in each control step of that duration."""
    swarms, size = _SWARMS[coupling.dynamics.dimension], min(count, _SIZE)
    coupling = coupling.apart(swarms)
    points = initial.draw(random := np.random.default_rng(seed), swarms * size)
    for acting, parts in zip(inputs, substeps, strict=True):
        for _ in range(parts):
            points = coupling.step([points], [random], acting, duration / parts, scheme)[0].points
    flows = flow_figures(coupling.dynamics, points.T, coupling.drifts([points], inputs[-1])[0].T)
    return Replicas(points.reshape(-1, size, swarms), flows.reshape(-1, size, swarms))


def with_collective_errors(cloud: Cloud, replicas: Replicas) -> Cloud:
    """In place of the standard errors of independent particles."""
    if cloud.standard_errors is None:
        return cloud
    points, flows, size = replicas.points, replicas.flows, replicas.points.shape[1]
    variances = points.var(axis=1, ddof=1)
    of_mean, of_variance = (each.std(axis=1, ddof=1) for each in (points.mean(axis=1), variances))
    # The flows' own errors stay: they hold the noise of the wall's push too.
    by_chance = flows.var(axis=1, ddof=1).mean(axis=1) / size
    of_flows = np.sqrt(np.maximum(flows.mean(axis=1).var(axis=1, ddof=1) - by_chance, 0))
    of_density = _density_excess(cloud, points)
    spread = variances.mean(axis=1)
    largest = max(*of_mean / np.sqrt(spread), *of_variance / spread, of_density)
    have_parted = bool(size < cloud.count and largest > _PARTED)
    scale = 1.0 if have_parted else np.sqrt(size / cloud.count)
    _, _, velocity, origin, central = astuple(cloud.standard_errors)
    own = np.hstack([origin, central, velocity])
    errors = Moments.of(scale * of_mean, scale * of_variance, np.hypot(own, scale * of_flows))
    return replace(
        cloud,
        standard_errors=errors,
        collective_scatter=float(scale * of_density),
        amplifies_noise=have_parted,
    )


def _density_excess(cloud: Cloud, points: Array) -> float:
    """The relative L² scatter of the swarms' counts, beyond that of independent particles."""
    bins, size = cloud.grid.size + 1, points.shape[1]
    counts = [np.bincount(cloud.grid.cells(each), minlength=bins) for each in points.T.mT]
    between, mean = np.var(counts, axis=0, ddof=1).sum(), np.mean(counts, axis=0)
    by_chance = np.sum(mean * (1 - mean / size))
    return float(np.sqrt(max(between - by_chance, 0) / np.sum(mean**2)))
