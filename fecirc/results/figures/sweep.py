"""The plot of a sweep: results against the first key, one line for each value of the others."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fecirc.arrays import Array

type Row = Mapping[str, object]  # of sweep.csv

_MOST_LEGEND_LINES, _LONGEST_LABEL = 12, 32  # more would crowd out the panels
_LOG_RATIO = 20  # positive values that differ by more get a logarithmic axis


def sweep_figure(keys: Sequence[str], rows: Sequence[Row]) -> Figure:
    """Cases that failed or did not converge leave gaps."""
    checked = any(row["full_cost_optimal"] is not None for row in rows)
    cost, trivial = (f"{'full_' * checked}cost_{name}" for name in ("optimal", "trivial"))
    panels = {
        cost: f"{'full' if checked else 'reduced'} cost (dotted: trivial inputs)",
        "peak_u1": "largest |$u_1$|",
        **({"e_rho_final": r"$e_\rho(t_f)$"} if checked else {"slowest_rate": r"$|\lambda_1|$"}),
    }
    lines = defaultdict(list)
    for row in rows:
        lines[", ".join(f"{key} = {_label(row[key])}" for key in keys[1:])].append(row)

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, (column, title) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name, line in lines.items():
            x = _positions(axes, [row[keys[0]] for row in line])
            x, line = np.sort(x), [line[index] for index in np.argsort(x)]
            (drawn,) = axes.plot(x, _values(line, column), "o-", markersize=4, label=name)
            if column == cost:
                axes.plot(x, _values(line, trivial), ".:", color=drawn.get_color())
        if _spans_decades(np.concatenate([drawn.get_ydata() for drawn in axes.lines])):
            axes.set_yscale("log")
        axes.set_xlabel(keys[0], parse_math=False)
        axes.set_ylabel(title)
        axes.grid(alpha=0.3)
    if 1 < len(lines) <= _MOST_LEGEND_LINES:
        entries = figure.axes[0].get_legend_handles_labels()
        for text in figure.legend(*entries, loc="outside right upper", fontsize="small").texts:
            text.set_parse_math(False)
    return figure


def _values(rows: Sequence[Row], column: str) -> Array:
    return np.array([row[column] if row["status"] == "ok" else None for row in rows], dtype=float)


def _positions(axes: Axes, values: list[object]) -> Array:
    """Where the values lie on the horizontal axis, which is set up for them."""
    if not all(isinstance(value, int | float) for value in values):
        labels = map(_label, values)
        axes.set_xticks(range(len(values)), labels, rotation=20, ha="right", parse_math=False)
        return np.arange(len(values))
    if _spans_decades(numbers := np.array(values, dtype=float)):
        axes.set_xscale("log")
    return numbers


def _spans_decades(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.max() > _LOG_RATIO * finite.min() > 0)


def _label(value: object) -> str:
    text = " ".join(str(value).split())
    if re.search(r"\.[A-Za-z]{2}\w*$", text):  # a file
        text = PurePath(text).name
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
