# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a link: routes, tracks and constellations."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pzoom.flowgraphs.data_link import Burst
from pzoom.model.geometry import Array
from pzoom.model.pose import Pose
from pzoom.model.types import Complexes, Reals
from pzoom.plots.axes import Map

# A route keeps between half as many and so many places, however long it is.
MOST_PLACES = 1000
# Of each of the last FRAMES frames, so many points are drawn.
FRAMES, POINTS = 8, 400


class Trace:
    """What is drawn of one user, in bounded memory."""

    def __init__(self) -> None:
        self.places: list[Reals] = []
        self.points: deque[Complexes] = deque(maxlen=FRAMES)
        self._stride, self._count = 1, 0

    def add(self, burst: Burst, truth_m: Reals | None) -> None:
        """One period, with the true position in the array's frame if it is known."""
        if burst.received:
            self.points.append(burst.received.points[:POINTS].copy())
        if self._count % self._stride == 0:
            both = truth_m, burst.estimate.position_m
            self.places.append(
                np.array([(math.nan,) * 3 if each is None else each for each in both])
            )
        self._count += 1
        if len(self.places) > MOST_PLACES:
            self.places, self._stride = self.places[::2], 2 * self._stride


def link_figure(
    array: Array, pose: Pose, traces: Sequence[Trace], sinrs_db: Sequence[float | None]
) -> Figure:
    """A map of all users, and each one's last equalized points."""
    columns = math.ceil(math.sqrt(len(traces) / 2))
    rows = math.ceil(len(traces) / columns)
    height = max(5.0, 1.7 * rows)
    figure = Figure(figsize=(height * (1.2 + columns / rows), height), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(1.2, columns / rows))
    plan = left.add_subplot()
    view = Map(plan, array, pose, "Routes and tracks", "#333333")
    for user, (trace, sinr_db) in enumerate(zip(traces, sinrs_db, strict=True)):
        colour, first = f"C{user % 10}", user == 0
        (true_x, true_z), (x, z) = map(view.of, np.swapaxes(trace.places, 0, 1))
        plan.plot(x, z, ".", color=colour, ms=4, alpha=0.6, label="track" if first else None)
        plan.plot(true_x, true_z, color="black", lw=0.8, label="route" if first else None)
        plan.plot(true_x[-1], true_z[-1], "o", mfc="none", color="black", ms=8)
        plan.annotate(str(user), (true_x[-1], true_z[-1]), (7, 5), textcoords="offset points")
        axes = right.add_subplot(rows, columns, user + 1)
        points = np.concatenate([np.empty(0, complex), *trace.points])
        axes.plot(points.real, points.imag, ".", color=colour, ms=1.5, alpha=0.5)
        axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), xticks=[], yticks=[], aspect="equal")
        quality = "no data" if sinr_db is None else f"SINR {sinr_db:.1f} dB"
        axes.set_title(f"user {user}: {quality}", fontsize="medium")
    plan.legend(fontsize="small")
    return figure
