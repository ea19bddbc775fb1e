# SPDX-License-Identifier: GPL-3.0-or-later
"""A mixer in software, for radios that have none. The radio runs faster, to make room."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import blocks, gr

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
        # One oscillator for all channels, so that their phases cannot drift apart.
        oscillator = self._oscillator(-self.offset_hz)
        mixers = [blocks.multiply_cc() for _ in streams]
        for stream, mixer in zip(streams, mixers, strict=True):
            graph.connect(stream, self._resampler(self.ratio), mixer)
            graph.connect(oscillator, (mixer, 1))
        return mixers

    def from_radio(self, graph: gr.top_block, streams: list[Any]) -> list[Any]:
        """Connect what the radio received, and return the blocks that give the streams."""
        oscillator = self._oscillator(self.offset_hz)
        resamplers = [self._resampler(1 / self.ratio) for _ in streams]
        for stream, resampler in zip(streams, resamplers, strict=True):
            graph.connect(stream, mixer := blocks.multiply_cc(), resampler)
            graph.connect(oscillator, (mixer, 1))
        return resamplers

    def _oscillator(self, frequency_hz: float) -> Any:
        from gnuradio import analog

        return analog.sig_source_c(self.radio_rate_hz, analog.GR_COS_WAVE, frequency_hz, 1.0)

    def _resampler(self, ratio: Fraction) -> Any:
        from gnuradio import filter as filters

        up, down = ratio.numerator, ratio.denominator
        passband = max(LEAST_PASSBAND, (self.occupied + 1) / 4)
        # Kaiser's rules for the length and the window, at the rate between the two steps.
        steps = self.ratio.numerator
        count = math.ceil((STOPBAND_DB - 8) / (2.285 * 2 * math.pi * (1 - 2 * passband) / steps))
        window = np.kaiser(count | 1, 0.1102 * (STOPBAND_DB - 8.7))
        taps = window * np.sinc((np.arange(len(window)) - len(window) // 2) / steps)
        block = filters.rational_resampler_ccf(up, down, (up * taps / taps.sum()).tolist())
        # The block looks ahead by its filter's length. Starting it on zeros undoes that, so the
        # first samples are kept, and an overflow's tag precedes every sample that the gap spoilt.
        block.set_history(math.ceil(len(taps) / up))
        return block
