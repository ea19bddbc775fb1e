# SPDX-License-Identifier: GPL-3.0-or-later
"""The map, seen along y: the array, the estimate, its uncertainty, its trail and the echoes."""

import math
import statistics
from collections import deque

from pzoom.analysis.view import echo_places, uncertainty_outline
from pzoom.estimators.estimate import Estimate
from pzoom.model.geometry import Array
from pzoom.model.types import Reals
from pzoom.qt.plot import ECHO, FITTED, MEASURED, TRUTH, Plan, pen, set_points


class Map(Plan):
    """Keeps the last `trail` positions. A far-field estimate is a ray."""

    def __init__(self, array: Array, trail: int) -> None:
        super().__init__(array)
        self.setMinimumHeight(340)
        self._least_m = self._reach_m = 1.5 * array.aperture_m
        self._truth_m: Reals | None = None
        self._past: deque[tuple[float, float]] = deque(maxlen=trail)
        self._ranges_m: deque[float] = deque(maxlen=9)
        self.ray = self.curve(None, pen=pen(FITTED, 1, dashed=True))
        self.trail = self.marks("trail", "o", 4, MEASURED + "70")
        self.outline = self.curve("2σ", pen=pen(FITTED, 1.5))
        self.position = self.marks("estimate", "o", 9, FITTED)
        self.echoes = self.marks("echo", "x", 10, ECHO)
        self.truth = self.marks(None, "+", 13, TRUTH)
        self._rescale()

    def set_truth(self, position_m: Reals | None) -> None:
        """Mark (x, y, z), or nothing."""
        self.plotItem.legend.removeItem(self.truth)
        self._truth_m = position_m
        set_points(self.truth, None if position_m is None else position_m[::2])
        if position_m is not None:
            self.plotItem.legend.addItem(self.truth, "truth")
        self._rescale()

    def draw(self, estimate: Estimate) -> None:
        """Add an estimate."""
        here = [estimate.position_m[::2]] if estimate.position_m else []
        self._past.extend(here)
        self._ranges_m.extend(math.hypot(*each) for each in here)
        self._rescale()
        ray = []
        if point := estimate.user:
            length_m = estimate.range_m or 10 * self._reach_m
            ray = [(0, 0), (length_m * point.u_x, length_m * point.u_z)]
        set_points(self.position, here)
        set_points(self.trail, self._past)
        set_points(self.outline, uncertainty_outline(estimate))
        set_points(self.ray, ray)
        set_points(self.echoes, echo_places(estimate, self._reach_m))

    def _rescale(self) -> None:
        """Change the scale only by large steps, so that noise cannot shake it."""
        range_m = statistics.median(self._ranges_m or [0.0])
        if self._truth_m is not None:
            range_m = math.hypot(*self._truth_m[::2])
        if not 0.45 < range_m / self._reach_m < 0.85:
            self._reach_m = max(self._least_m, 1.5 * range_m)
        reach_m = self._reach_m
        self.follow((-0.85 * reach_m, 0.85 * reach_m), (-0.05 * reach_m, reach_m))
