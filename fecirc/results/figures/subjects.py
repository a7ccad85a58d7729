"""What the figures of fields show, and under which titles, in any dimension."""

from math import factorial
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.style import shifted, tex
from fecirc.results.saved import Frame, SavedResult

type Titled = list[tuple[str, Array]]

MODE_SYMBOL = r"v_m\ /\ \max|v_m|"
# Lines of a flux end where it falls below this share of its peak.
WEAKEST_FLUX = 0.02

_SHOWN_MODES = 12
# The middle snapshot is the first with at most this share of the density's way left to go.
_WAY_LEFT = 0.3
# The scale ends at this multiple of the peak of ρs, or a sharp start would leave the rest dark.
_BRIGHTEST = 3.0
# Streamlines of a flux this much below the strongest would show only the solver's error.
_NOISE = 1e-6
# So would those of a flux this much below one that carries ρs across the view in the slowest rate.
_AT_REST = 1e-9
# A ρs that was solved for leaves a flux this far above rounding, even if the force is a gradient.
_SOLVED_FLUX = 1e5
# A vector's component that stays below this share of the largest is not shown.
_SMALL_COMPONENT = 0.05


class Map(NamedTuple):
    """A field with a scale of its own. It counts as `outside` in the region left out."""

    title: str
    symbol: str
    values: Array
    outside: float = np.nan


def stationary_title(saved: SavedResult) -> str:
    return "stationary density and flux" if "J_s" in saved.steady else "stationary density"


def rotations(saved: SavedResult) -> Titled:
    """The wanted one, the target and the one achieved. None, if there is only the target."""
    fields = [("wanted", saved.steady["omega_wanted"])] if "omega_wanted" in saved.steady else []
    is_laplacian = saved.dimension == 2 and "J_s" not in saved.steady
    symbol = r"\omega_d = \Delta\varphi" if is_laplacian else r"\omega_d"
    fields.append((f"target, ${symbol}$", saved.steady["omega_d"]))
    if saved.frames:
        assert saved.frames[-1].omega is not None
        fields.append((r"achieved, $\omega(t_f)$", saved.frames[-1].omega))
    return fields if len(fields) > 1 else []


def modes(saved: SavedResult) -> Titled:
    """Each divided by its largest value."""
    return [
        (_mode_title(m, saved.summary.spectrum[m]), mode / abs(mode).max())
        for m, mode in enumerate(saved.modes[:_SHOWN_MODES])
    ]


def shapes(saved: SavedResult, shown: Array) -> list[Map]:
    """Each α, and φ. Where Ω was left out α is unknown, and φ has decayed with ρs."""
    alphas = [values for name, values in saved.steady.items() if name.startswith("alpha")]
    maps = []
    for n, values in enumerate(alphas, start=1):
        u, alpha = (f"u_{{1,{n}}}", rf"\alpha_{{{n}}}") if alphas[1:] else ("u_1", r"\alpha")
        offset = _distant_level(values[shown])
        maps.append(Map(f"shape of ${u}$", shifted(alpha, offset), values - offset))
    if (phi := saved.steady.get("phi")) is None:
        return maps
    if phi.ndim > 1:
        names = {axis: rf"\varphi_{saved.axes[axis]}" for axis in main_components(phi)}
        return maps + [Map("vector potential", name, phi[:, k]) for k, name in names.items()]
    # A net current leaves φ different on its two sides.
    return [*maps, Map("stream function", r"\varphi", phi, np.nan if saved.is_periodic else 0.0)]


def gains(saved: SavedResult) -> list[Map]:
    """Each k of a feedback law."""
    fields = [values for name, values in saved.steady.items() if name.startswith("gain")]
    if len(fields) == 1:
        return [Map("gain of $u_1$", "k", fields[0])]
    return [Map(f"gain of $u_{{1,{n}}}$", f"k_{{{n}}}", k) for n, k in enumerate(fields, start=1)]


def mobilities(saved: SavedResult) -> list[Map]:
    """Each entry of μ that varies."""
    return [
        Map("mobility", rf"\mu_{{{name.partition('_')[2]}}}".removesuffix("_{}"), values)
        for name, values in saved.steady.items()
        if name.startswith("mobility") and np.nanmax(values) > np.nanmin(values)
    ]


def main_components(vectors: Array) -> list[int]:
    """The axes along which a field is worth showing, the largest first."""
    peaks = np.abs(np.where(np.isfinite(vectors), vectors, 0)).max(axis=0)
    first, *others = np.argsort(-peaks, kind="stable").tolist()
    return [first, *(axis for axis in others if peaks[axis] > _SMALL_COMPONENT * peaks[first])]


def snapshots(saved: SavedResult) -> list[Frame]:
    """The start, the end, and a frame between them."""
    frames = saved.frames
    way = np.array([np.abs(frame.rho - frames[-1].rho).max() for frame in frames])
    between = np.clip(np.argmax(way <= _WAY_LEFT * way[0]), 1, len(frames) - 2)
    return [frames[index] for index in sorted({0, max(int(between), 0), len(frames) - 1})]


def time_title(time: float) -> str:
    return f"$t = {tex(time)}$"


def density_scale(saved: SavedResult) -> ColourScale:
    """One for all frames."""
    peak = max(np.nanmax(frame.rho) for frame in saved.frames)
    cap = _BRIGHTEST * saved.steady["rho_s"].max()
    return ColourScale(r"\rho", min(peak, cap), signed=False, clipped=peak > cap)


def flow_noise(saved: SavedResult, strongest: float, width: float) -> float:
    """In a view of this `width`, a flux below this is the solver's error."""
    return max(_NOISE * strongest, _flux_at_rest(saved, width))


def stationary_noise(saved: SavedResult, width: float) -> float:
    """The same for the flux of ρs."""
    return _SOLVED_FLUX * _flux_at_rest(saved, width)


def visible_points(saved: SavedResult, *densities: Array, faintest: float = 1e-4) -> Array:
    """Those where ρs or any of `densities` exceeds the share `faintest` of its peak."""
    visible = [rho > faintest * np.nanmax(rho) for rho in (saved.steady["rho_s"], *densities)]
    return saved.points[np.any(visible, axis=0)]


def measures(points: Array, cells: Array) -> Array:
    """The length, area or volume around each point of a mesh."""
    corners = cells.shape[1]
    boxes = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    return np.bincount(cells.ravel(), boxes.repeat(corners), len(points)) / factorial(corners)


def _flux_at_rest(saved: SavedResult, width: float) -> float:
    rate = np.sort(np.abs(saved.summary.spectrum))[:2][-1]  # a growing mode is listed before the 0
    return _AT_REST * rate * np.nanmax(saved.steady["rho_s"]) * width


def _mode_title(number: int, eigenvalue: complex) -> str:
    """The two real modes of a complex pair span its plane, so each belongs to both eigenvalues."""
    if not eigenvalue.imag:
        return rf"$\lambda_{{{number}}} = {{{tex(eigenvalue.real)}}}$"
    return rf"${{{tex(eigenvalue.real, 3)}}} \pm {tex(abs(eigenvalue.imag), 3)}\,i$"


def _distant_level(alpha: Array) -> float:
    """A round constant to take off α if it would hide α's slope, which alone acts. Otherwise 0."""
    low, high = np.nanmin(alpha), np.nanmax(alpha)
    if not 0 < high - low < abs(high + low) / 4:
        return 0.0
    return round(float(low + high) / 2, 1 - int(np.ceil(np.log10(high - low))))
