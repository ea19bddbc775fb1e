# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure for one metric of a study."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pzoom.errors import InputError, choice
from pzoom.files.study_table import Row, shown
from pzoom.model.types import Reals
from pzoom.plots.axes import given_or_current

_AXES = {
    "rate_bps_hz": "Achievable rate (bit/s/Hz)",
    "gain": "Beam gain over the best phase-only beam",
    "share": "Power over that of the hardware's own focus",
    "pilots_sent": "Pilots sent",
    "rate_ratio": "Rate over that with perfect channel knowledge",
    "high_gain_share": "Share of users with a gain above 0.9",
    "angle_rmse_deg": "Angle RMSE (°)",
    "azimuth_rmse_deg": "Azimuth RMSE (°)",
    "elevation_rmse_deg": "Elevation RMSE (°)",
    "range_rmse_m": "Range RMSE (m)",
    "range_m": "Distance (m)",
    "angle_deg": "Angle (°)",
    "subcarriers": "Subcarriers",
    "budget": "Pilots allowed",
    "snr_db": "Focused SNR (dB)",
    "paper_snr_db": "SNR as in the paper (dB)",
}
# Colour, marker and line. A narrowband scheme is dashed, in the colour of its wideband twin.
_STYLES = {
    "wideband": ("#d62728", "o", "-"),
    "narrowband": ("#d62728", "s", "--"),
    "far-wideband": ("#7f7f7f", "o", "-"),
    "far-narrowband": ("#7f7f7f", "s", "--"),
    "rainbow": ("#2ca02c", "o", "-"),
    "polar": ("#2ca02c", "s", "--"),
    "bpa": ("#ff7f0e", "^", "-"),
    "asw-je": ("#9467bd", "v", "-"),
    "wdsw-je": ("#8c564b", "x", "-"),
    "beam-split": ("#bcbd22", "o", ":"),
    "beam-split-match": ("#e7969c", "s", "-"),
    "beam-split-fit": ("#843c39", "^", "-"),
    "rainbow-match": ("#2ca02c", "v", "-"),
    "rainbow-fit": ("#98df8a", "^", "-"),
    "beam-by-beam": ("#7f7f7f", "x", "-"),
    "hierarchical": ("#ff7f0e", "s", "-"),
    "auto": ("#0b3d91", "o", "-"),
    "fit-unfocused": ("#1f77b4", "x", "--"),
    "closed-form": ("#e377c2", "+", ":"),
    "fit": ("#1f77b4", "D", "-"),
    "coherent": ("#17becf", "d", "-"),
    "no-rejection": ("#7f7f7f", "x", "-"),
    "perfect": ("black", "", ":"),
    "bound": ("black", "", ":"),
    "coherent-bound": ("black", "", "-."),
}
_OWN_STYLES = [(colour, "*", "-") for colour in ("#393b79", "#bcbd22", "#00441b", "#7b4173")]


def study_figure(rows: Sequence[Row], metric: str, sweep: str | None, title: str) -> Figure:
    """The figure that `pzoom study` saves, with its legend beside the curves."""
    own = _rows_of(rows, metric)
    height = 4.4 if sweep or metric == "rate_ratio" else 1.2 + 0.35 * len(own)
    figure = Figure(figsize=(7.6, height), layout="constrained")
    axes: Any = figure.subplots()
    if own:
        plot_study(rows, metric, sweep, ax=axes)
    axes.set_title(title, fontsize="medium", loc="left")
    if axes.get_legend():
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure


def panels_figure(
    panels: Mapping[str, Sequence[Row]], metric: str, sweep: str | None, title: str
) -> Figure:
    """One metric of several studies side by side, each under its key as a heading."""
    figure = Figure(figsize=(3.6 * len(panels) + 1.4, 4.0), layout="constrained")
    row: Any = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (heading, rows) in zip(row, panels.items(), strict=True):
        if _rows_of(rows, metric):
            plot_study(rows, metric, sweep, ax=axes).legend().remove()
        axes.set_title(heading, fontsize="medium")
        axes.label_outer()
    drawn = row[0].get_legend_handles_labels()
    row[-1].legend(*drawn, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    figure.suptitle(title, fontsize="medium")
    return figure


def plot_study(
    rows: Sequence[Row], metric: str, sweep: str | None, *, ax: Axes | None = None
) -> Axes:
    """Draw one metric of a study for each scheme, with its 95% intervals.

    The result is curves against the swept value, or bars if nothing was swept. For "rate_ratio" it
    is the distribution over the users.

    rows: what `run_study` returned, or a selection from it.
    metric: one of the study's `metrics`, such as "gain".
    sweep: the study's `sweep`, which names the swept value; None if it has none.
    ax: the matplotlib axis to draw on; by default pyplot's current one. It is returned.
    """
    if not (isinstance(rows, Sequence) and rows and all(isinstance(row, Row) for row in rows)):
        raise InputError("rows must be the list that run_study returns, with at least one row")
    own = _rows_of(rows, choice("metric", metric, [each for each in _AXES if _rows_of(rows, each)]))
    if not sweep and any(row.x is not None for row in own):
        raise InputError("these rows are of a sweep; give the study's `sweep` as its name")
    axes = given_or_current(ax)
    if metric == "rate_ratio":
        _distributions(axes, own, sweep)
    elif sweep:
        _curves(axes, own, metric, sweep)
    else:
        _bars(axes, own, metric)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
    return axes


def _rows_of(rows: Sequence[Row], metric: str) -> list[Row]:
    drawn = "rate_ratio_quantile" if metric == "rate_ratio" else metric
    return [row for row in rows if row.metric == drawn]


def _columns(rows: Sequence[Row], *names: str) -> Reals:
    """[name, row], with NaN for None."""
    return np.array([[getattr(row, name) for row in rows] for name in names], float)


def _styles(rows: Sequence[Row]) -> dict[str, tuple[str, str, str]]:
    spare = itertools.cycle(_OWN_STYLES)
    return {
        name: _STYLES.get(name) or next(spare) for name in dict.fromkeys(r.scheme for r in rows)
    }


def _curves(axes: Any, rows: Sequence[Row], metric: str, sweep: str) -> None:
    words = list(dict.fromkeys(row.x for row in rows if isinstance(row.x, str)))
    if words:
        rows = [row._replace(x=words.index(str(row.x))) for row in rows]
        axes.set_xticks(range(len(words)), words)
    for name, (colour, marker, line) in _styles(rows).items():
        own = [row for row in rows if row.scheme == name]
        x, value, low, high = _columns(own, "x", "value", "ci_low", "ci_high")
        axes.plot(x, value, color=colour, marker=marker, ls=line, lw=1.2, mfc="none", label=name)
        axes.fill_between(x, low, high, color=colour, alpha=0.07, lw=0)
    axes.set(xlabel=_AXES.get(sweep, sweep), ylabel=_AXES[metric])
    x, value = _columns(rows, "x", "value")
    plain = FuncFormatter(lambda tick, _: f"{tick:g}")
    if "rmse" in metric and value.min() > 0:
        axes.set(yscale="log", ylim=(value.min() / 1.5, value.max() * 1.5))
        axes.yaxis.set_major_formatter(plain)
    if 0 < 15 * x.min() < x.max() and not sweep.endswith(("_db", "_deg")):
        axes.set_xscale("log")
        axes.set_xticks(np.unique(x)[:: 1 + len(np.unique(x)) // 12])
        axes.set_xticks([], minor=True)
        axes.xaxis.set_major_formatter(plain)


def _bars(axes: Any, rows: Sequence[Row], metric: str) -> None:
    value, low, high = _columns(rows, "value", "ci_low", "ci_high")
    colours = [style[0] for style in _styles(rows).values()]
    margins = np.nan_to_num([value - low, high - value])
    bars = axes.barh([row.scheme for row in rows], value, xerr=margins, color=colours, capsize=3)
    axes.bar_label(bars, fmt="%.3g", padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set_xlabel(_AXES[metric])


def _distributions(axes: Any, rows: Sequence[Row], sweep: str | None) -> None:
    curves = list(dict.fromkeys((row.scheme, row.x) for row in rows))
    one_scheme = len({scheme for scheme, x in curves if x is not None}) == 1
    for index, (scheme, x) in enumerate(curves):
        own = [row for row in rows if (row.scheme, row.x) == (scheme, x)]
        probability, value, low, high = _columns(own, "probability", "value", "ci_low", "ci_high")
        colour, line, label = colormaps["tab10"](index % 10), "-", scheme
        if x is not None:
            label = f"{scheme}, " * (not one_scheme) + f"{sweep} {shown(x)}"
        elif sweep:
            colour, line, label = "black", "--", "each user's best" if one_scheme else scheme
        axes.plot(value, probability, color=colour, ls=line, lw=1.3, label=label)
        axes.fill_betweenx(probability, low, high, color=colour, alpha=0.07, lw=0)
    # A few lost users would otherwise squeeze the curves into a corner.
    least = min((row.value for row in rows if row.probability == 0.1), default=0.0)
    axes.set(xlim=(least - 0.2 * (1 - least) - 1e-3, 1), ylim=(0, 1))
    axes.set(xlabel=_AXES["rate_ratio"], ylabel="Share of users at or below")
