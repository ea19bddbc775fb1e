# SPDX-License-Identifier: GPL-3.0-or-later
"""Several beams through one array channel for each user.

The channel is linear, so a user receives the sum of what each beam alone would bring. One frame of
every beam passes through the user's channel in turn, and the results are then added. That takes a
block for each user, where side by side it would take one for each pair.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from pzoom.blocks.messages import FRAME_KEY
from pzoom.model.types import Reals


class beam_sequencer(gr.basic_block):
    """A frame from each input in turn, tagged with that input's entry in `codewords`."""

    def __init__(self, beams: int, frame_length: int) -> None:
        super().__init__("beam_sequencer", in_sig=[np.complex64] * beams, out_sig=[np.complex64])
        self._length = frame_length
        self.codewords: list[Any] = []
        self.set_output_multiple(beams * frame_length)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [self._length] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        for port, word in enumerate(self.codewords):
            first = port * self._length
            output_items[0][first : first + self._length] = input_items[port][: self._length]
            label = pmt.dict_add(pmt.make_dict(), pmt.intern("codeword"), word)
            self.add_item_tag(0, self.nitems_written(0) + first, FRAME_KEY, label)
        self.consume_each(self._length)
        return len(input_items) * self._length


class beam_adder(gr.basic_block):
    """Adds the sequencer's frames, each times its entry in `amplitudes`, and seeded noise."""

    def __init__(
        self, beams: int, frame_length: int, noise_power: float, random: np.random.Generator
    ) -> None:
        super().__init__("beam_adder", in_sig=[np.complex64], out_sig=[np.complex64])
        self._length, self._random = frame_length, random
        self._deviation = math.sqrt(noise_power / 2)
        self.amplitudes: Reals = np.zeros(beams)
        self.set_output_multiple(frame_length)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [len(self.amplitudes) * self._length]

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        count = len(self.amplitudes) * self._length
        frames = input_items[0][:count].view(np.float32).reshape(len(self.amplitudes), -1)
        noise = self._deviation * self._random.standard_normal(2 * self._length, np.float32)
        total = self.amplitudes.astype(np.float32) @ frames + noise
        output_items[0][: self._length] = total.view(np.complex64)
        self.add_item_tag(0, self.nitems_written(0), FRAME_KEY, pmt.make_dict())
        self.consume(0, count)
        return self._length


class sweep_collector(gr.basic_block):
    """The detector's two outputs in; `on_sweep` gets both as [pilot, subcarrier]."""

    def __init__(self, shape: tuple[int, int], on_sweep: Callable[[Any], None]) -> None:
        super().__init__("sweep_collector", in_sig=[np.float32, np.complex64], out_sig=None)
        self._shape, self._on_sweep = shape, on_sweep
        self._rows: list[list[Any]] = []

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [self._shape[1]] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        pilots, subcarriers = self._shape
        self._rows.append([each[:subcarriers].copy() for each in input_items])
        self.consume_each(subcarriers)
        if len(self._rows) == pilots:
            rows, self._rows = self._rows, []
            self._on_sweep([np.array(table) for table in zip(*rows, strict=True)])
        return 0
