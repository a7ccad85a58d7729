"""Where a table was sampled: its gaps, its islands and its plateau."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.tabulated.grid import Grid

# Into a gap V rises by so many D for each spacing of the grid, from the last bin's edge on.
_WALL_SLOPE = 4.0
# An island is a stray if it has less than these shares of ρs and of the sampled nodes.
_STRAY_MASS, _STRAY_NODES = 1e-3, 0.02
# A plateau is level within this many D, over this share of the nodes, and at least this high.
_LEVEL, _PLATEAU_NODES, _PLATEAU_HEIGHT = 0.01, 0.03, 5.0


@dataclass(frozen=True, eq=False)
class Sampled:
    """`islands` numbers the connected sets of sampled nodes from 1, and is 0 in the gaps.

    `strays` are the places of islands so slight that they were taken for gaps. `plateau` is the
    value of V on a level top, which sampling leaves where it never went.
    """

    islands: Array
    strays: tuple[Array, ...] = ()
    plateau: float | None = None


def fill_nearest(grid: Grid) -> tuple[Grid, Sampled]:
    """Each gap takes the nearest value."""
    is_known = _known(grid)
    nearest = _nearest_known(grid, is_known)[1]
    return replace(grid, values=grid.values[nearest]), Sampled(is_known.astype(int))


def wall_off(grid: Grid, diffusion: float) -> tuple[Grid, Sampled]:
    """For a potential. A gap is a wall that starts at the highest value along any gap's edge.

    So it offers no way round a barrier, and its steady rise holds no wells and no slow modes.
    """
    if (is_pit := grid.values == -np.inf).any():
        raise InputError(
            f"{grid.where} is −inf at {show_point(grid.point(np.argwhere(is_pit)[0]))}, where all "
            "the mass would collapse. Write inf where nothing was sampled, or check `scale`."
        )
    islands, strays = _without_strays(grid, connected(grid, _known(grid)), diffusion)
    is_known, values = islands > 0, grid.values
    if not is_known.all():
        edge = values[is_known & beside(grid, ~is_known)].max()
        wall = edge + _WALL_SLOPE * diffusion * (_nearest_known(grid, is_known)[0] - 0.5)
        values = np.where(is_known, values, wall)
    plateau = _plateau(grid.values[is_known] / diffusion)
    sampled = Sampled(islands, strays, None if plateau is None else plateau * diffusion)
    return replace(grid, values=values), sampled


def connected(grid: Grid, chosen: Array) -> Array:
    """Numbers the connected sets of `chosen` nodes from 1, across periodic seams too."""
    labels, count = scipy.ndimage.label(chosen)
    links = np.zeros((2, 1), int)
    for n, axis in enumerate(grid.axes):
        if axis.is_periodic:
            pairs = np.moveaxis(labels, n, 0)[[0, -1]].reshape(2, -1)
            links = np.hstack([links, pairs[:, pairs.all(axis=0)]])
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(count + 1, count + 1))
    return connected_components(graph, directed=False)[1][labels]


def beside(grid: Grid, chosen: Array) -> Array:
    """The `chosen` nodes and their neighbours, diagonal ones too."""
    modes = ["wrap" if axis.is_periodic else "nearest" for axis in grid.axes]
    return scipy.ndimage.maximum_filter(chosen, size=3, mode=modes)


def _known(grid: Grid) -> Array:
    if not (is_known := np.isfinite(grid.values)).any():
        raise InputError(f"{grid.where} has no finite value. Check the file, and `column`.")
    return is_known


def _nearest_known(grid: Grid, is_known: Array) -> tuple[Array, tuple[Array, ...]]:
    """The distance to a known node, in spacings of the grid, and that node's index."""
    if is_known.all():
        return np.zeros(is_known.shape), tuple(np.indices(is_known.shape))
    margins = [len(axis.nodes) // 2 * axis.is_periodic for axis in grid.axes]
    padded = np.pad(~is_known, [(margin, margin) for margin in margins], "wrap")
    distances, indices = scipy.ndimage.distance_transform_edt(padded, return_indices=True)
    sizes = list(zip(margins, is_known.shape, strict=True))
    middle = tuple(slice(margin, margin + size) for margin, size in sizes)
    nearest = tuple((indices[n][middle] - margin) % size for n, (margin, size) in enumerate(sizes))
    return distances[middle], nearest


def _without_strays(
    grid: Grid, islands: Array, diffusion: float
) -> tuple[Array, tuple[Array, ...]]:
    values = np.where(islands > 0, grid.values, np.inf)
    masses = np.bincount(islands.ravel(), np.exp((values.min() - values) / diffusion).ravel())
    counts = np.bincount(islands.ravel())
    is_stray = (masses < _STRAY_MASS * masses.sum()) & (counts < _STRAY_NODES * counts[1:].sum())
    numbers = 1 + np.flatnonzero(is_stray[1:])
    lows = scipy.ndimage.minimum_position(values, islands, numbers) if len(numbers) else []
    return np.where(is_stray[islands], 0, islands), tuple(map(grid.point, lows))


def _plateau(energies: Array) -> float | None:
    top = energies.max()
    is_wide = np.mean(energies >= top - _LEVEL) >= _PLATEAU_NODES
    return float(top) if is_wide and top - energies.min() >= _PLATEAU_HEIGHT else None
