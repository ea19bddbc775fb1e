# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a training: the received pattern, the lit aperture, and a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pzoom.analysis.pilot_view import PilotView, pilot_view
from pzoom.analysis.placed import PlacedEstimate
from pzoom.analysis.view import (
    PatternView,
    aperture_view,
    echo_places,
    pattern_view,
    uncertainty_outline,
)
from pzoom.errors import InputError
from pzoom.estimators.detection.scan import shows_lobes
from pzoom.estimators.estimate import Estimate
from pzoom.model.geometry import Array, Point
from pzoom.model.pattern import Pattern
from pzoom.model.pose import OWN_POSE, Pose
from pzoom.model.types import Reals
from pzoom.plots.axes import Map, given_or_current

RECEIVED, FITTED, EDGES, TRUTH, ECHO = "#1f77b4", "#d62728", "#ff9f1c", "#222222", "#7b3fa0"


def training_figure(results: Sequence[tuple[Estimate, Point | None]]) -> Figure:
    """The first estimate's pattern, and a map of all the estimates with their truths."""
    first = results[0][0]
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(1.5, 1), height_ratios=(3, 1))
    if first.illumination is None:
        left = figure.add_subplot(grid[:, 0])
    else:
        figure.set_figheight(5)
        left = figure.add_subplot(grid[0, 0])
        plot_illumination(first, ax=figure.add_subplot(grid[1, 0]))
    right = figure.add_subplot(grid[:, 1])
    plot_pattern(first, ax=left)
    if len(results) > 1:
        left.set_title(left.get_title().replace(" (", " of the first user (", 1))
    plot_position([each for each, _ in results], [each for _, each in results if each], ax=right)
    return figure


def plot_pattern(estimate: Estimate | Pattern, *, ax: Axes | None = None) -> Axes:
    """Draw the received amplitude against the direction that each subcarrier was sent in.

    A line array gives a curve, and a planar one an image. Where a user was found, the view closes
    in on their lobe, and shows its edges and the pattern that the estimate predicts. Coded
    pilots have no such direction, so each is drawn by delay, or without complex values by
    subcarrier.

    estimate: an `Estimate`, whose sweep is drawn, or a bare `Pattern`.
    ax: the matplotlib axis to draw on; by default pyplot's current one. It is returned.
    """
    title = "Received pattern"
    if isinstance(estimate, Pattern):
        estimate = Estimate("no_signal", pattern=estimate)
    else:
        _array_of([estimate])
        title += f" ({estimate.estimator}: {estimate.status})"
    axes = given_or_current(ax)
    if estimate.pattern and shows_lobes(estimate.pattern):
        view = pattern_view(estimate)
        (_draw_line if view.u_y is None else _draw_plane)(axes, view)
    else:
        _draw_pilots(axes, pilot_view(estimate))
    axes.set_title(title)
    return axes


def plot_position(
    estimates: Estimate | Sequence[Estimate], truth_m: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a map of the array and the estimated positions, in the coordinates of those positions.

    A position has its ellipse of two standard deviations; a direction with no range is a dotted
    ray. The other paths of the first estimate are crosses.

    estimates: one `Estimate`, or a list of them.
    truth_m: where the users really are, if known: one (x, y, z) or `Point`, or a list of them.
    ax: the matplotlib axis to draw on; by default pyplot's current one. It is returned.
    """
    listed = list(estimates) if isinstance(estimates, Sequence) else [estimates]
    array = _array_of(listed)
    pose = listed[0].pose if isinstance(listed[0], PlacedEstimate) else OWN_POSE
    truths_m, axes = _positions_m(truth_m, pose), given_or_current(ax)
    _draw_map(axes, array, pose, listed, list(truths_m))
    return axes


def plot_illumination(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the direct path's amplitude across the array, which shows the part that is in shade.

    estimate: an `Estimate` with an `illumination`, as the estimator "joint" gives.
    ax: the matplotlib axis to draw on; by default pyplot's current one. It is returned.
    """
    array = _array_of([estimate])
    if estimate.illumination is None:
        raise InputError(
            f"this estimate ({estimate.estimator}: {estimate.status}) has no illumination; "
            'the estimator "joint" gives one when it finds the user'
        )
    axes = given_or_current(ax)
    axes.set(xlabel="x, m", title=f"Lit aperture: {estimate.lit_share:.0%}")
    if array.planar:
        extent = (*array.x_m[[0, -1]], *array.y_m[[0, -1]])
        style = {"cmap": "Blues", "vmin": 0, "vmax": 1, "interpolation": "bilinear"}
        axes.imshow(estimate.illumination, origin="lower", extent=extent, **style)
        axes.set_ylabel("y, m")
    elif lit := aperture_view(estimate, array):
        axes.fill_between(*lit, color=RECEIVED, alpha=0.5)
        axes.set(ylabel="amplitude", ylim=(0, 1.1))
    return axes


def _array_of(estimates: Sequence[Estimate]) -> Array:
    for each in estimates:
        if not isinstance(each, Estimate):
            raise InputError(
                f"give an Estimate, as pzoom.locate returns, and not a {type(each).__name__}"
            )
    for each in estimates:
        if each.pattern:
            return each.pattern.setup.array
    raise InputError("there is nothing to draw; give an estimate that was made from a sweep")


def _positions_m(truth_m: Any, pose: Pose) -> Reals:
    """[user, (x, y, z)] in the array's frame. A Point's three numbers are not those."""
    if truth_m is None:
        return np.empty((0, 3))
    try:
        given = [truth_m] if isinstance(truth_m, Point) else truth_m
        rows = np.array(
            [pose.from_array_frame(e.position_m) if isinstance(e, Point) else e for e in given],
            float,
        )
        if not rows.size or rows.shape[-1] == 3:
            return pose.to_array_frame(rows.reshape(-1, 3))
    except (TypeError, ValueError):
        pass
    raise InputError("truth_m must be a position (x, y, z) in metres, or a list of them")


def _draw_pilots(axes: Axes, view: PilotView) -> None:
    axes.plot(*view.stacked(view.amplitudes).T, color=RECEIVED, lw=1.4, label="received")
    if view.fitted is not None:
        axes.plot(*view.stacked(view.fitted).T, color=FITTED, lw=0.8, label="at the estimate")
    count = len(view.amplitudes)
    axes.set(xlabel=view.label, ylabel="amplitude of each pilot")
    axes.set(yticks=range(count), ylim=(0, 1.12 * count))
    axes.legend(loc="upper center", ncols=2, fontsize="small", frameon=False)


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


def _draw_map(
    axes: Axes, array: Array, pose: Pose, estimates: Sequence[Estimate], truths: list[Reals]
) -> None:
    plan, centre = Map(axes, array, pose, "Position", RECEIVED), (0.0, 0.0, 0.0)
    places = [each.user.position_m for each in estimates if each.user and each.range_m]
    if truths:
        axes.plot(*plan.of(truths), "o", mfc="none", color=TRUTH, ms=9, label="truth")
    if places:
        axes.plot(*plan.of(places), "+", color=FITTED, ms=9, label="estimate")
    reach_m = max([3 * array.aperture_m, *(np.hypot(x, z) for x, _, z in [*truths, *places])])
    for estimate in estimates:
        if estimate.user and (outline := uncertainty_outline(estimate)) is not None:
            outline = np.insert(outline, 1, estimate.user.position_m[1], axis=1)
            axes.fill(*plan.of(outline), color=FITTED, alpha=0.25)
        elif point := estimate.point:
            far = point._replace(inverse_range=1 / reach_m).position_m
            axes.plot(*plan.of([centre, far]), ":", color=FITTED)
    if len(echoes := np.insert(echo_places(estimates[0], 3 * reach_m), 1, 0, axis=1)):
        axes.plot(*plan.of(echoes), "x", color=ECHO, ms=7, label="other paths")
        for echo in echoes:
            axes.plot(*plan.of([centre, echo]), color=ECHO, lw=0.6, alpha=0.6)
    if len(estimates) == 1 and places:
        axes.fill(*plan.of([*plan.ends_m, places[0]]), color=FITTED, alpha=0.1, lw=0)
    axes.legend(fontsize="small")
