"""A few well-spaced stream tubes of a flux. VTK integrates many lines, and this module picks."""

import numpy as np
import pyvista
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.results.figures.space.body import Body
from fecirc.results.figures.space.renderer import Solid
from fecirc.results.figures.subjects import WEAKEST_FLUX

_SEEDS, _MOST_TUBES = 48, 14
_PEAK_QUANTILE = 0.999  # a spike at a re-entrant edge does not count as the peak
# In units of the distance between tubes, which is this share of the width of the flow.
_SPACING = 0.2
_STEP, _SHORTEST, _LONGEST, _CLOSED = 0.15, 1.5, 26.0, 0.2
_RADIUS, _HEAD_RADIUS, _HEAD_LENGTH = 0.075, 0.18, 0.5
_SHARPEST_TURN = 0.6  # in radians for each step; beyond it a line has met a source or a sink
_STYLE = {"color": "#1fb0c4", "ambient": 0.4, "diffuse": 0.7, "specular": 0.3, "specular_power": 20}


def stream_lines(body: Body, flux: Array, noise: float) -> tuple[list[Array], float]:
    """Lines of rows (x, y, z, |J| / its peak) on the stage, and the distance between them."""
    scales = body.stage.scales
    flux = np.where(np.isfinite(flux), flux * scales / scales.min(), 0)
    weights = (speeds := length(flux)) * body.volumes
    if not weights.any():
        return [], 0.0
    peak = np.quantile(speeds, _PEAK_QUANTILE, weights=weights, method="inverted_cdf")
    if peak <= noise:
        return [], 0.0
    # The width of an even flow, but a slender one counts as wider.
    spreads = np.sqrt(12 * np.cov(body.points.T, aweights=weights, ddof=0).diagonal())
    spacing = _SPACING * max(spreads.prod() ** (1 / 3), spreads.max() / 3, 1e-3)
    # A point draws the same lot in every frame, so that the tubes of an animation stay in place.
    lots = np.random.default_rng(0).exponential(size=len(weights))
    seeds = body.points[np.argsort(-weights * speeds / peak / lots)[:_SEEDS]]

    grid = body.grid.copy(deep=False)
    grid["J"] = flux / peak
    lines: list[Array] = []
    taken = KDTree(np.empty((0, 3)))
    for backward, forward in _trace(grid, seeds, _STEP * spacing):
        if len(lines) == _MOST_TUBES or taken.query(forward[0, :3])[0] < spacing:
            continue
        forward, backward = (_until_stopped(half, taken, spacing) for half in (forward, backward))
        if (line := _first_turn(forward, spacing)) is None:
            line = _unwound(np.vstack([backward[:0:-1], forward]), len(backward) - 1, spacing)
        if len(line) * _STEP >= _SHORTEST:
            lines.append(line)
            taken = KDTree(np.vstack(lines)[:, :3])
    return lines, spacing


def tubes(body: Body, flux: Array, noise: float) -> list[Solid]:
    """With arrowheads. They are wider where the flux is stronger."""
    lines, spacing = stream_lines(body, flux, noise)
    if not lines:
        return []
    rows, sizes = np.vstack(lines), np.array([len(line) for line in lines])
    cells = np.insert(np.arange(len(rows)), sizes.cumsum() - sizes, sizes)
    paths = pyvista.PolyData(rows[:, :3], lines=cells)
    paths["radius"] = _RADIUS * spacing * (0.25 + 0.75 * np.sqrt(rows[:, 3].clip(0, 1)))
    pipes = paths.tube(scalars="radius", absolute=True, n_sides=8)
    pipes.set_active_scalars(None)

    parts = (p for line in lines for p in np.array_split(line, 1 + int(len(line) * _STEP / 7)))
    start, end = np.stack([part[len(part) // 2 - 1 :][:2, :3] for part in parts], axis=1)
    places = pyvista.PolyData(start)
    places["heading"] = end - start
    cone = pyvista.Cone(height=_HEAD_LENGTH, radius=_HEAD_RADIUS, resolution=12)
    heads = places.glyph(orient="heading", scale=False, factor=spacing, geom=cone)
    return [Solid(pipes, _STYLE | {"interpolation": "phong"}), Solid(heads, _STYLE)]


def _trace(grid: pyvista.UnstructuredGrid, seeds: Array, step: float) -> list[list[Array]]:
    """Backward and forward from each seed that has a line. One call shares the search tree."""
    paths = grid.streamlines_from_source(
        pyvista.PointSet(seeds),
        vectors="J",
        integrator_type=4,
        step_unit="l",
        initial_step_length=step,
        max_length=_LONGEST * step / _STEP,
        terminal_speed=WEAKEST_FLUX,
        compute_vorticity=False,
    )
    if not paths.n_cells:
        return []
    rows, times = np.column_stack([paths.points, length(paths["J"])]), paths["IntegrationTime"]
    halves: dict[int, list[Array]] = {}
    for seed, path in zip(paths["SeedIds"], paths.cell, strict=True):
        numbers = path.point_ids
        pair = halves.setdefault(int(seed), [rows[numbers[:1]]] * 2)
        pair[int(times[numbers[-1]] > 0)] = rows[numbers]
    return [halves[seed] for seed in sorted(halves)]


def _until_stopped(line: Array, taken: KDTree, spacing: float) -> Array:
    """Up to a sharp turn, or to a line that is `taken`."""
    steps = np.diff(line[:, :3], axis=0)
    stops = np.isfinite(taken.query(line[:, :3], distance_upper_bound=spacing / 2)[0])
    bound = np.cos(_SHARPEST_TURN) * length(steps[1:]) * length(steps[:-1])
    stops[2:] |= (steps[1:] * steps[:-1]).sum(axis=1) <= bound
    return line[np.cumsum(stops) == 0]


def _unwound(line: Array, seed: int, spacing: float) -> Array:
    """The stretch round the row `seed` that does not come near itself, as a tight spiral does."""
    pairs = KDTree(line[:, :3]).query_pairs(spacing / 2, output_type="ndarray")
    pairs = pairs[pairs[:, 1] - pairs[:, 0] > 1 / _STEP]
    start, end = 0, len(line)
    for first, last in pairs[np.argsort(abs(pairs - seed).max(axis=1))].tolist():
        if start <= first and last < end:
            start, end = (first + 1, end) if seed - first > last - seed else (start, last)
    return line[start:end]


def _first_turn(line: Array, spacing: float) -> Array | None:
    """One turn of a line that comes back near its start, closed unless it is a spiral."""
    away = length(line[:, :3] - line[:1, :3])
    back = (away[1:-1] < spacing) & (away[1:-1] <= away[:-2]) & (away[1:-1] < away[2:])
    if not back.any():
        return None
    end = back.argmax() + 1
    heading, miss = line[end + 1] - line[end - 1], line[0] - line[end]
    miss -= heading * (miss[:3] @ heading[:3]) / (heading[:3] @ heading[:3])
    if length(miss[:3]) > _CLOSED * spacing:
        return line[:end]
    # So small a miss is the error of interpolation, and is spread over the whole turn.
    return np.vstack([line[:end] + np.arange(end)[:, None] / end * miss, line[0]])
