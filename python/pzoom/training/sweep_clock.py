# SPDX-License-Identifier: GPL-3.0-or-later
"""When each sweep of a stream came, for a tracker."""

from pzoom.errors import positive
from pzoom.model.setup import Setup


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

    def tick(self, sample: int | None, frames: int) -> None:
        """A sweep ended in the frame at `sample`, or without frame sync, after so many frames."""
        if self._period_s:
            self.time_s = self._sweeps * self._period_s
        else:
            place = frames * self._frame_length if sample is None else sample
            self.time_s = max(self.time_s, place / self._rate_hz)
        self._sweeps += 1
