# SPDX-License-Identifier: GPL-3.0-or-later
"""When each sweep of a stream came, for a tracker."""

import math

from pzoom.errors import positive
from pzoom.model.setup import Setup
from pzoom.training.session import PATIENCE

# A sweep is missing after a silence of so many of the usual intervals, which allows for jitter.
OVERDUE = 2


class SweepClock:
    """`time_s` is the last sweep's place over `rate_hz`, or else its number times `period_s`."""

    def __init__(self, setup: Setup, rate_hz: float | None, period_s: float | None) -> None:
        self._frame_length = setup.frame.length
        self._rate_hz = setup.sample_rate_hz if rate_hz is None else positive("rate_hz", rate_hz)
        self._period_s = None if period_s is None else positive("period_s", period_s)
        self.reset()

    def reset(self) -> None:
        """A new stream begins."""
        self.time_s, self._sweeps = 0.0, 0
        self._heard = self._passed = -math.inf
        self._intervals = math.inf, math.inf

    def tick(self, sample: int | None, frames: int) -> None:
        """A sweep ended in the frame at `sample`, or without frame sync, after so many frames."""
        place = frames * self._frame_length if sample is None else sample
        self._heard, self._intervals = place, (self._intervals[1], place - self._heard)
        self.pass_to(place)

    def misses(self, since: int, now: int) -> bool:
        """Whether a silence between these places lacks another sweep, once one has come."""
        if math.isinf(interval := min(self._intervals)):
            interval = PATIENCE * self._frame_length
        return bool(self._sweeps) and min((now - since) / OVERDUE, now - self._passed) >= interval

    def pass_to(self, place: int) -> None:
        """A sweep came at `place`, or should have."""
        self._passed = max(self._passed, place)
        period_s = self._period_s
        self.time_s = self._sweeps * period_s if period_s else self._passed / self._rate_hz
        self._sweeps += 1
