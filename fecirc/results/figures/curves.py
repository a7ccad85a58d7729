"""The inputs, the errors and the spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fecirc.arrays import Array
from fecirc.results.figures.portable import PortableFigure
from fecirc.results.figures.style import COLOURS, PAGE_WIDTH, Numbers
from fecirc.results.saved import SavedResult

# They tell the curves apart in grey as well.
_DASHES = ("-", "--", ":", "-.")
_ROUNDING = 1e-12  # errors this far below the largest are not shown


def inputs(saved: SavedResult) -> Figure:
    figure = _over_time(saved.times[-1], "$u_1$", *["$u_2$"] * ("u2" in saved.inputs))
    for name, values in saved.inputs.items():
        label = f"$u_{{{name[1:].replace('_', ',')}}}$"
        axes = figure.axes[name == "u2"]
        axes.step(saved.times, np.append(values, values[-1]), where="post", label=label)
    for axes, bounds in zip(figure.axes, saved.bounds, strict=False):
        _mark_bounds(axes, bounds)
        if len(entries := axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(ncols=1 + len(entries) // 6)
    return figure


def errors(saved: SavedResult) -> Figure | None:
    if not saved.errors:
        return None
    labels = r"$e_\rho = \|\rho - \rho_s\|$", r"$e_\omega = \|\omega - \omega_d\|$"
    by_kind = np.stack(list(saved.errors.values()), -1)
    figure = _over_time(saved.times[-1], *labels[: len(by_kind)])
    for axes, curves in zip(figure.axes, by_kind, strict=True):
        axes.plot(saved.times, curves, label=list(saved.errors))
        if (top := curves.max()) > 0:
            axes.set_yscale("log")
            if axes.get_ylim()[0] < _ROUNDING * top:
                axes.set_ylim(_ROUNDING * top, 3 * top)
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=4)
    return figure


def spectra(saved: SavedResult) -> Figure:
    figure = PortableFigure(figsize=(PAGE_WIDTH, 3.0), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="0.8", linewidth=0.6)
    axes.axvline(0, color="0.8", linewidth=0.6)
    at_rest, loop = np.array(saved.summary.spectrum), saved.summary.feedback
    # Those of the open loop are as many as those that feedback makes of them.
    circulating = loop.open_eigenvalues if loop else saved.summary.circulating_eigenvalues
    if loop and "u2" not in saved.inputs:
        at_rest, circulating = np.dot(circulating, [1, 1j]), []
    label = "at rest: $u_1 = u_2 = 0$" if "u2" in saved.inputs else "at rest: $u_1 = 0$"
    axes.plot(at_rest.real, at_rest.imag, "o", color=COLOURS[0], fillstyle="none", label=label)
    if circulating:
        label = "circulating: $u_1 = 0$, $u_2 = 1$"
        axes.plot(*np.transpose(circulating), "x", color=COLOURS[1], label=label)
    if loop:
        axes.plot(
            *np.transpose(loop.eigenvalues), "+", color=COLOURS[2], ms=8, label="with feedback"
        )
    axes.set(xlabel=r"$\mathrm{Re}\,\lambda$", ylabel=r"$\mathrm{Im}\,\lambda$", ymargin=0.1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(Numbers())
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _over_time(horizon: float, *labels: str) -> Figure:
    """Empty panels side by side, one for each label."""
    figure = PortableFigure(figsize=(PAGE_WIDTH * (len(labels) + 1) / 3, 2.8), layout="constrained")
    for axes, label in zip(np.ravel(figure.subplots(1, len(labels))), labels, strict=True):
        axes.set(xlabel="$t$", ylabel=label, xlim=(-0.02 * horizon, 1.02 * horizon))
        axes.set_prop_cycle(color=COLOURS * len(_DASHES), linestyle=_DASHES * len(COLOURS))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(Numbers(offset=False))
        axes.grid(color="0.92", linewidth=0.5)
    return figure


def _mark_bounds(axes: Axes, bounds: Array) -> None:
    """Draws the bounds that the inputs come near. A distant one would flatten the curves."""
    low, high = axes.get_ylim()
    near = np.unique(bounds[abs(bounds - (low + high) / 2) <= high - low])
    for number, bound in enumerate(near):
        label = None if number else "bound"
        axes.axhline(bound, color="0.4", linewidth=0.7, dashes=(2, 2), zorder=1.8, label=label)
