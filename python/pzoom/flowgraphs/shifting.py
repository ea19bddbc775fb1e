# SPDX-License-Identifier: GPL-3.0-or-later
"""A mixer in software, for radios that have none. The radio runs faster, to make room."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom import _blocks
from pzoom.model.types import Reals

# The radio's rate over the stream's. Small denominators keep the polyphase filter's table short,
# and the largest ratio lifts a stream of some 20 kS/s to a HackRF's lowest rate.
RATIOS = sorted({Fraction(top, bottom) for bottom in range(1, 5) for top in range(bottom, 65)})
# The resampler is flat up to here at least, in stream rates: 0.05 past the usual band's edge, for
# an oscillator's error. It stops as far past half the rate, which is where the LO is.
LEAST_PASSBAND = 0.45
# A fuller band leaves the resampler's filter too little room to fall.
MOST_OCCUPIED = 0.95
# The ripple is then 0.1%, and the LO is left below an 8-bit converter's noise.
STOPBAND_DB = 60.0


@dataclass(frozen=True)
class Shift:
    """The LO lies `offset_hz` above the carrier, and the radio runs `ratio` times as fast.

    occupied: the band's share of the stream's rate.
    """

    offset_hz: float
    radio_rate_hz: float
    ratio: Fraction
    occupied: float

    def to_radio(self, graph: gr.top_block, streams: list[Any]) -> list[Any]:
        """Connect the streams, and return them as the radio must send them."""
        return self._connect(graph, streams, receives=False)

    def from_radio(self, graph: gr.top_block, streams: list[Any]) -> list[Any]:
        """Connect what the radio received, and return the blocks that give the streams."""
        return self._connect(graph, streams, receives=True)

    def _connect(self, graph: gr.top_block, streams: list[Any], receives: bool) -> list[Any]:
        up, down = (1 / self.ratio if receives else self.ratio).as_integer_ratio()
        cycles = (1 if receives else -1) * self.offset_hz / self.radio_rate_hz
        taps = (up * self._taps()).tolist()
        shifters = [_blocks.band_shifter(up, down, taps, cycles, receives) for _ in streams]
        for stream, shifter in zip(streams, shifters, strict=True):
            graph.connect(stream, shifter)
        return shifters

    def _taps(self) -> Reals:
        passband = max(LEAST_PASSBAND, (self.occupied + 1) / 4)
        # Kaiser's rules for the length and the window, at the rate between the two steps.
        steps = self.ratio.numerator
        count = math.ceil((STOPBAND_DB - 8) / (2.285 * 2 * math.pi * (1 - 2 * passband) / steps))
        window = np.kaiser(count | 1, 0.1102 * (STOPBAND_DB - 8.7))
        taps = window * np.sinc((np.arange(len(window)) - len(window) // 2) / steps)
        return np.asarray(taps / taps.sum())
