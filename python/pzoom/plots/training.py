# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a training: the received pattern, the lit aperture, and a map."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pzoom.estimators.estimate import Estimate
from pzoom.model.geometry import Array, Point
from pzoom.plots.view import (
    PatternView,
    aperture_view,
    echo_places,
    pattern_view,
    uncertainty_outline,
)

RECEIVED, FITTED, EDGES, TRUTH, ECHO = "#1f77b4", "#d62728", "#ff9f1c", "#222222", "#7b3fa0"


def training_figure(results: Sequence[tuple[Estimate, Point | None]]) -> Figure:
    """The first estimate's pattern, and a map of all the estimates with their truths."""
    first = results[0][0]
    assert first.pattern
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    array = first.pattern.setup.array
    grid = figure.add_gridspec(2, 2, width_ratios=(1.5, 1), height_ratios=(3, 1))
    if first.illumination is None:
        left = figure.add_subplot(grid[:, 0])
    else:
        figure.set_figheight(5)
        left = figure.add_subplot(grid[0, 0])
        _draw_aperture(figure.add_subplot(grid[1, 0]), array, first)
    right = figure.add_subplot(grid[:, 1])
    view = pattern_view(first)
    (_draw_line if view.u_y is None else _draw_plane)(left, view)
    whose = " of the first user" * (len(results) > 1)
    left.set_title(f"Received pattern{whose} ({first.estimator}: {first.status})")
    _draw_map(right, array, results)
    return figure


def _draw_line(axes: Axes, view: PatternView) -> None:
    axes.plot(view.u_x, view.amplitudes, ".-", color=RECEIVED, ms=6, lw=0.8, label="received")
    axes.set(xlabel="direction $u_x$ of each subcarrier", ylabel="amplitude", ylim=(0, 1.32))
    if view.edges is not None and view.fitted is not None and view.threshold is not None:
        axes.plot(view.u_x, view.fitted, color=FITTED, lw=1.1, label="at the estimate")
        axes.axhline(view.threshold, color="grey", ls=":", label="threshold")
        axes.vlines(view.edges, 0, 1.1, color=EDGES, ls="--", label="edges")
        lit = view.u_x[view.amplitudes > max(0.25, 4 * np.median(view.amplitudes))]
        low, high = min([*lit, view.edges[0]]), max([*lit, view.edges[1]])
        margin = 0.12 + 0.8 * np.ptp(view.edges)
        axes.set_xlim(max(low - margin, view.u_x[0]), min(high + margin, view.u_x[-1]))
    axes.legend(loc="upper center", ncols=4, fontsize="small", frameon=False)


def _draw_plane(axes: Axes, view: PatternView) -> None:
    mesh = axes.pcolormesh(view.u_x, view.u_y, view.amplitudes, cmap="Blues", rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, label="amplitude (line: threshold)")
    axes.set(xlabel="$u_x$", ylabel="$u_y$", aspect="equal")
    if view.edges is not None and view.fitted is not None and view.threshold is not None:
        bar.ax.axhline(view.threshold, color=EDGES)
        axes.plot(*view.fitted.T, color=FITTED, lw=1.1, label="at the estimate")
        axes.plot(*view.edges.T, color=EDGES, ls="--", label="edges")
        margin = 0.1 + 0.6 * np.ptp(view.edges, axis=0).max()
        low, high = view.edges.min(axis=0) - margin, view.edges.max(axis=0) + margin
        axes.set(xlim=(max(low[0], -1), min(high[0], 1)), ylim=(max(low[1], -1), min(high[1], 1)))
        axes.legend(loc="upper left", fontsize="small")


def _draw_aperture(axes: Axes, array: Array, estimate: Estimate) -> None:
    axes.set(xlabel="x, m", title=f"Lit aperture: {estimate.lit_share:.0%}")
    if array.planar:
        extent = (*array.x_m[[0, -1]], *array.y_m[[0, -1]])
        style = {"cmap": "Blues", "vmin": 0, "vmax": 1, "interpolation": "bilinear"}
        axes.imshow(estimate.illumination, origin="lower", extent=extent, **style)
        axes.set_ylabel("y, m")
    elif lit := aperture_view(estimate, array):
        axes.fill_between(*lit, color=RECEIVED, alpha=0.5)
        axes.set(ylabel="amplitude", ylim=(0, 1.1))


def _draw_map(axes: Axes, array: Array, results: Sequence[tuple[Estimate, Point | None]]) -> None:
    axes.plot(array.x_m[[0, -1]], [0, 0], color=RECEIVED, lw=4, label="array")
    truths = [truth.position_m[::2] for _, truth in results if truth]
    places = [estimate.position_m[::2] for estimate, _ in results if estimate.position_m]
    if truths:
        axes.plot(*np.transpose(truths), "o", mfc="none", color=TRUTH, ms=9, label="truth")
    if places:
        axes.plot(*np.transpose(places), "+", color=FITTED, ms=9, label="estimate")
    reach_m = max([3 * array.aperture_m, *(np.hypot(*each) for each in truths + places)])
    for estimate, _ in results:
        if (outline := uncertainty_outline(estimate)) is not None:
            axes.fill(*outline.T, color=FITTED, alpha=0.25)
        elif point := estimate.point:
            axes.plot([0, reach_m * point.u_x], [0, reach_m * point.u_z], ":", color=FITTED)
    first = results[0][0]
    if len(echoes := echo_places(first, 3 * reach_m)):
        axes.plot(*echoes.T, "x", color=ECHO, ms=7, label="other paths")
        for x_m, z_m in echoes:
            axes.plot([0, x_m], [0, z_m], color=ECHO, lw=0.6, alpha=0.6)
    if len(results) == 1 and places:
        x_m, z_m = places[0]
        axes.fill([array.x_m[0], x_m, array.x_m[-1]], [0, z_m, 0], color=FITTED, alpha=0.1, lw=0)
    axes.set(xlabel="x, m", ylabel="z, m", title="Position, from above")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    axes.legend(fontsize="small")
