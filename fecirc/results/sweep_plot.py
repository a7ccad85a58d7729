"""The plot of a sweep: figures against the first key, one line for each value of the others."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_LEGEND_LINES = 12


def sweep_figure(keys: Sequence[str], rows: Sequence[dict[str, Any]]) -> Figure:
    """Cases that failed or did not converge leave gaps."""
    checked = any(row["full_cost_optimal"] is not None for row in rows)
    cost, trivial = (f"{'full_' * checked}cost_{name}" for name in ("optimal", "trivial"))
    panels = {
        cost: f"{'full' if checked else 'reduced'} cost (dotted: trivial inputs)",
        "peak_u1": "largest |$u_1$|",
        **({"e_rho_final": r"$e_\rho(t_f)$"} if checked else {"slowest_rate": r"$|\lambda_1|$"}),
    }
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        lines.setdefault(", ".join(f"{key} = {_label(row[key])}" for key in keys[1:]), []).append(
            row
        )

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, (column, title) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name, line in lines.items():
            places = _place(axes, [row[keys[0]] for row in line])
            order = np.argsort(places)
            (drawn,) = axes.plot(
                places[order], _values(line, column)[order], "o-", ms=4, label=name
            )
            if column == cost:
                axes.plot(places[order], _values(line, trivial)[order], ".:", c=drawn.get_color())
        if _spans_decades(np.concatenate([line.get_ydata() for line in axes.lines])):
            axes.set_yscale("log")
        axes.set_xlabel(keys[0], parse_math=False)
        axes.set_ylabel(title)
        axes.grid(alpha=0.3)
    if 1 < len(lines) <= _MOST_LEGEND_LINES:
        entries = figure.axes[0].get_legend_handles_labels()
        legend = figure.legend(*entries, loc="outside right upper", fontsize="small")
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _values(line: list[dict[str, Any]], column: str) -> np.ndarray:
    return np.array([row[column] if row["status"] == "ok" else None for row in line], dtype=float)


def _place(axes: Axes, values: list[Any]) -> np.ndarray:
    """Positions on the horizontal axis, which is set up for them."""
    if all(isinstance(value, int | float) for value in values):
        places = np.array(values, dtype=float)
        if _spans_decades(places):
            axes.set_xscale("log")
        return places
    places = np.arange(len(values), dtype=float)
    axes.set_xticks(places, map(_label, values), rotation=20, ha="right", parse_math=False)
    return places


def _spans_decades(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > 20 * finite.min())


def _label(value: Any) -> str:
    text = " ".join(str(value).split())
    if text.lower().endswith((".geo", ".msh")):
        text = PurePath(text).name
    return text if len(text) <= 32 else f"{text[:31]}…"
