# SPDX-License-Identifier: GPL-3.0-or-later
"""The silence that follows a transmitter's last sweep."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.messages import FRAME_KEY, WORK_DONE, frame_label
from pzoom.model.setup import Setup

# A receiver looks past a sweep's end by a frame and a part of one before it passes the sweep on.
CLOSING_FRAMES = 2


class trailing_silence(gr.basic_block):
    """Passes on `sweeps` sweeps, then zeros, and ends.

    A driver discards what it still holds when its stream closes, so the zeros outlast the
    `queued_samples` that it can hold.
    """

    def __init__(self, setup: Setup, channels: int, sweeps: int, queued_samples: int) -> None:
        ports = [np.complex64] * channels
        super().__init__("trailing_silence", in_sig=ports, out_sig=ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._last_pilot, self._frame_length = (0, len(setup.sweep) - 1), setup.frame.length
        self._sweeps_left = sweeps
        self._zeros_left = queued_samples + CLOSING_FRAMES * setup.frame.length
        self._signal_left = math.inf

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [1 if self._signal_left else 0] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        if not self._signal_left:
            count = min(self._zeros_left, len(output_items[0]))
            for out in output_items:
                out[:count] = 0
            self._zeros_left -= count
            return count or WORK_DONE
        count = min(len(output_items[0]), *map(len, input_items))
        for tag in self.get_tags_in_window(0, 0, count, FRAME_KEY):
            if frame_label(tag.value) == self._last_pilot:
                self._sweeps_left -= 1
                if not self._sweeps_left:
                    self._signal_left = tag.offset + self._frame_length - self.nitems_read(0)
        count = int(min(count, self._signal_left))
        for samples, out in zip(input_items, output_items, strict=True):
            out[:count] = samples[:count]
        self._signal_left -= count
        self.consume_each(count)
        return count
