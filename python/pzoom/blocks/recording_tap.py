# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that feeds a recording."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gnuradio import gr

from pzoom.blocks.messages import GAP_KEY, WORK_DONE
from pzoom.model.types import Complexes

# Room for a Python block to be late by a few of the interpreter's time slices.
BUFFER_SAMPLES = 1 << 20
# More channels than this share the same memory. They are those of a sound card, and slow.
FULLY_BUFFERED_CHANNELS = 8


def buffer_samples(channels: int) -> int:
    """The room for each of a receiver's channels."""
    return BUFFER_SAMPLES * FULLY_BUFFERED_CHANNELS // max(channels, FULLY_BUFFERED_CHANNELS)


class Recorder(Protocol):
    """Keeps what a receiver got."""

    def begin_training(self) -> None:
        """The samples from here on are another user's."""

    def write(self, samples: Complexes) -> None:
        """Append raw samples: [sample], or [sample, channel]."""

    def mark_gap(self) -> None:
        """Samples were lost here."""

    def add_round(self, fields: dict[str, Any]) -> None:
        """Note a follow-up round that came."""


class recording_tap(gr.sync_block):
    """Gives a recorder the samples, and the places where a radio overflowed.

    It passes them on only then, so that whatever was estimated has been recorded.
    """

    def __init__(self, recorder: Recorder, channels: int = 1) -> None:
        ports = [np.complex64] * channels
        super().__init__("recording_tap", in_sig=ports, out_sig=ports)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        for port in range(channels):
            self.set_min_output_buffer(port, buffer_samples(channels))
        self._recorder = recorder
        self.error: Exception | None = None
        self._written = self._restarted = False

    def start(self) -> bool:
        """Called by the scheduler. A restart loses the samples that were in its buffers."""
        self._restarted = self._written
        return True

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        samples = np.column_stack(input_items) if len(input_items) > 1 else input_items[0]
        first = self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, len(samples), GAP_KEY)
        gaps = sorted({tag.offset - first for tag in tags if tag.offset})
        try:
            for index, piece in enumerate(np.split(samples, gaps)):
                if index or self._restarted:
                    self._recorder.mark_gap()
                self._recorder.write(piece)
                self._written, self._restarted = True, False
        except Exception as error:
            self.error = error
            return WORK_DONE
        for out, taken in zip(output_items, input_items, strict=True):
            out[:] = taken
        return len(samples)
