"""The inputs, the errors and the spectra."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fecirc.results.figures.scene import Scene
from fecirc.results.figures.style import DPI, PAGE_WIDTH, save

# Okabe and Ito's colours, and dashes that tell the curves apart in grey as well.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_DECADES = 12


def draw_inputs(scene: Scene, stem: Path) -> None:
    save(inputs_figure(scene), stem, pdf=True)


def draw_errors(scene: Scene, stem: Path) -> None:
    if scene.saved.errors:
        save(errors_figure(scene), stem, pdf=True)


def draw_spectra(scene: Scene, stem: Path) -> None:
    save(spectra_figure(scene), stem, pdf=True)


def inputs_figure(scene: Scene) -> Figure:
    saved, control = scene.saved, scene.saved.case["control"]
    figure, (left, right) = _over_time(saved.times[-1], ("$u_1$", "$u_2$"))
    for (name, values), style in zip(saved.inputs.items(), _styles(), strict=False):
        axes, style = (right, next(_styles())) if name == "u2" else (left, style)
        label = f"$u_{{{name[1:].replace('_', ',')}}}$"
        held = np.append(values, values[-1])
        axes.plot(saved.times, held, drawstyle="steps-post", label=label, **style)
    for axes, key in ((left, "u1_bounds"), (right, "u2_bounds")):
        _mark_bounds(axes, control.get(key, ()))
        if len(entries := axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(ncols=1 + len(entries) // 6)
    return figure


def errors_figure(scene: Scene) -> Figure:
    saved = scene.saved
    labels = (r"$e_\rho = \|\rho - \rho_s\|$", r"$e_\omega = \|\omega - \omega_d\|$")
    figure, panels = _over_time(saved.times[-1], labels)
    for index, axes in enumerate(panels):
        curves = {name: pair[index] for name, pair in saved.errors.items()}
        for (name, values), style in zip(curves.items(), _styles(), strict=False):
            axes.plot(saved.times, values, label=name, **style)
        if (top := max(values.max() for values in curves.values())) > 0:
            axes.set_yscale("log")
            if axes.get_ylim()[0] < top / 10**_DECADES:  # below this there is only rounding
                axes.set_ylim(top / 10**_DECADES, top * 3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def spectra_figure(scene: Scene) -> Figure:
    summary = scene.saved.summary
    figure = Figure(figsize=(PAGE_WIDTH, 3.0), dpi=DPI, layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="0.8", linewidth=0.6)
    axes.axvline(0, color="0.8", linewidth=0.6)
    at_rest = np.array(summary["eigenvalues"])
    label = "at rest: $u_1 = u_2 = 0$"
    axes.plot(at_rest, 0 * at_rest, "o", color=_COLOURS[0], fillstyle="none", label=label)
    if circulating := summary["circulating_eigenvalues"]:
        label = "circulating: $u_1 = 0$, $u_2 = 1$"
        axes.plot(*np.transpose(circulating), "x", color=_COLOURS[1], label=label)
    axes.set(xlabel=r"$\mathrm{Re}\,\lambda$", ylabel=r"$\mathrm{Im}\,\lambda$", ymargin=0.1)
    axes.ticklabel_format(useMathText=True, scilimits=(-3, 4))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _over_time(horizon: float, labels: tuple[str, str]) -> tuple[Figure, Any]:
    figure = Figure(figsize=(PAGE_WIDTH, 2.8), dpi=DPI, layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, label in zip(panels, labels, strict=True):
        axes.set(xlabel="$t$", ylabel=label, xlim=(-0.02 * horizon, 1.02 * horizon))
        axes.ticklabel_format(useMathText=True, scilimits=(-3, 4), useOffset=False)
        axes.grid(color="0.92", linewidth=0.5)
    return figure, panels


def _styles() -> Any:
    pairs = zip(cycle(_COLOURS), cycle(_DASHES))
    return ({"color": colour, "linestyle": dash} for colour, dash in pairs)


def _mark_bounds(axes: Axes, bounds: Any) -> None:
    """Draws the bounds that the inputs come near. A distant one would flatten the curves."""
    low, high = axes.get_ylim()
    reach = (high - low) / 2
    near = {bound for bound in np.ravel(bounds) if low - reach <= bound <= high + reach}
    for number, bound in enumerate(near):
        label = "_" * number + "bound"  # the legend skips labels that start with _
        axes.axhline(bound, color="0.4", linewidth=0.7, dashes=(2, 2), zorder=1.8, label=label)
