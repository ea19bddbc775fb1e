# SPDX-License-Identifier: GPL-3.0-or-later
"""When each sweep of a stream came, for a tracker."""

import math

from pzoom.errors import positive
from pzoom.model.setup import Setup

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
        self._place, self._intervals = -math.inf, (math.inf, math.inf)

    def tick(self, sample: int | None, frames: int) -> None:
        """A sweep ended in the frame at `sample`, or without frame sync, after so many frames."""
        if self._period_s:
            self.time_s = self._sweeps * self._period_s
        else:
            place = frames * self._frame_length if sample is None else sample
            self._place, self._intervals = place, (self._intervals[1], place - self._place)
            self.pass_to(place)
        self._sweeps += 1

    def misses(self, since: int, now: int) -> bool:
        """Whether a silence between these places lacks another sweep."""
        interval = min(self._intervals)
        return now - since >= OVERDUE * interval and now - self.time_s * self._rate_hz >= interval

    def pass_to(self, place: int) -> None:
        """The stream has reached `place`."""
        self.time_s = max(self.time_s, place / self._rate_hz)
