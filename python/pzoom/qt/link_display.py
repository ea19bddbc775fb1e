# SPDX-License-Identifier: GPL-3.0-or-later
"""The widget that watches several users: one map, and a constellation for each."""

import math
from collections import deque
from collections.abc import Sequence

from numpy.typing import ArrayLike

from pzoom.blocks.data_receiver import Reception, data_receiver
from pzoom.blocks.messages import checked_setup
from pzoom.errors import InputError, whole
from pzoom.estimators.estimate import Estimate
from pzoom.model.geometry import as_position
from pzoom.model.setup import Setup
from pzoom.qt.display import MAX_TRAIL, LiveWidget, Source
from pzoom.qt.plot import ECHO, EDGES, FITTED, INK, MEASURED, TRUTH, Plan, Plot, pen, set_points

COLOURS = MEASURED, FITTED, EDGES, ECHO
# Of each frame; more would slow the drawing, and add little.
POINTS = 1000


class _UserView:
    """One user's marks on the map, and their constellation."""

    def __init__(self, plan: Plot, user: int, trail: int) -> None:
        self._name, colour = f"user {user}", COLOURS[user % len(COLOURS)]
        self.past: deque[tuple[float, float]] = deque(maxlen=trail)
        self.ray = plan.curve(None, pen=pen(colour, 1, dashed=True))
        self.trail = plan.marks(None, "o", 4, colour + "70")
        self.position = plan.marks(self._name, "o", 11, colour)
        self.plot = Plot("I", "Q", legend=False)
        self.plot.setAspectLocked()
        for side in "bottom", "left":
            self.plot.hideAxis(side)
        self.plot.follow((-1.5, 1.5), (-1.5, 1.5))
        self.plot.setTitle(f"{self._name}: no data yet", color=INK)
        self.points = self.plot.marks(None, "o", 3, colour + "a0")
        self._estimate: Estimate | None = None
        self._frame: Reception | None = None

    def draw_place(self, estimate: Estimate | None) -> None:
        if estimate is None or estimate is self._estimate:
            return
        self._estimate = estimate
        here = [estimate.position_m[::2]] if estimate.position_m else []
        self.past.extend(here)
        ray = [(0.0, 0.0), *here] if here else []
        for curve, corners in (self.position, here), (self.trail, self.past), (self.ray, ray):
            set_points(curve, corners)

    def draw_data(self, receiver: data_receiver) -> None:
        frame = receiver.latest()
        if frame is None or frame is self._frame:
            return
        self._frame, counts = frame, receiver.counts()
        self.points.setData(frame.points[:POINTS].real, frame.points[:POINTS].imag)
        quality = "no signal" if frame.sinr_db is None else f"SINR {frame.sinr_db:.1f} dB"
        lost = f"{counts['packet_errors']} of {counts['packets']} packets lost"
        self.plot.setTitle(f"{self._name}: {quality}, {lost}", color=INK)


class LinkDisplay(LiveWidget):
    """Each user's estimates from `sinks` on one map, and their constellation from `receivers`.

    truths_m: (x, y, z) of each user, to mark on the map.
    trail: how many past positions of each stay on the map.
    """

    def __init__(
        self,
        setup: Setup,
        sinks: Sequence[Source],
        receivers: Sequence[data_receiver],
        truths_m: Sequence[ArrayLike] = (),
        trail: int = 300,
    ) -> None:
        super().__init__()
        if not 0 < len(sinks) == len(receivers) or not all(
            isinstance(sink, Source) and isinstance(receiver, data_receiver)
            for sink, receiver in zip(sinks, receivers, strict=True)
        ):
            raise InputError(
                "the display needs a sink or tracker and a data receiver for each user"
            )
        array, trail = checked_setup(setup).array, whole("trail", trail, 0, MAX_TRAIL)
        self._sinks, self._receivers = list(sinks), list(receivers)
        self._least_m, self._reach_m = 1.5 * array.aperture_m, 0.0
        self._map = Plan(array)
        self._users = [_UserView(self._map, user, trail) for user in range(len(sinks))]
        self._truths = self._map.marks("truth" if len(truths_m) else None, "+", 11, TRUTH)
        self.set_truths(truths_m)
        grid, rows = self._grid, math.ceil(math.sqrt(len(sinks)))
        grid.addWidget(self._map, 0, 0, rows, 1)
        grid.setColumnStretch(0, 3)
        for user, view in enumerate(self._users):
            grid.addWidget(view.plot, user % rows, 1 + user // rows)
            grid.setColumnStretch(1 + user // rows, 2)
        self._begin(self.refresh)

    def set_truths(self, truths_m: Sequence[ArrayLike]) -> None:
        """Move the marks of the true positions. Any thread may call it."""
        self._truths_m = [as_position("truths_m", each)[::2] for each in truths_m]

    def refresh(self) -> None:
        """Draw what is new. A timer calls this."""
        for view, sink, receiver in zip(self._users, self._sinks, self._receivers, strict=True):
            view.draw_place(sink.latest())
            view.draw_data(receiver)
        set_points(self._truths, self._truths_m)
        places_m = self._truths_m or [view.past[-1] for view in self._users if view.past]
        range_m = max([self._least_m, *(math.hypot(*each) for each in places_m)])
        # The scale changes only by large steps, so that noise cannot shake it.
        if not 0.5 * self._reach_m < range_m < 0.95 * self._reach_m:
            self._reach_m = reach_m = 1.2 * range_m
            self._map.follow((-0.7 * reach_m, 0.7 * reach_m), (-0.05 * reach_m, reach_m))
