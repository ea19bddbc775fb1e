# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the most of a transmit converter that has few bits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from pzoom.blocks.transmitter import amplitude, transmitter
from pzoom.model.channel import Channel, noise_power
from pzoom.model.setup import Setup

# For the peaks between samples, which resampling brings out, and at the joins between symbols.
HEADROOM_DB = 2.0
# The noise's magnitude passes so many times its RMS once in ten million samples.
NOISE_CREST = 4.0
# So far down, no channel makes the transmitter's own limiter clip.
PROBE_BACKOFF_DB = 60.0


class _peak_meter(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("peak_meter", in_sig=[np.complex64], out_sig=None)
        self.peak = 0.0

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        self.peak = max(self.peak, float(np.abs(input_items[0]).max()))
        return len(input_items[0])


def _peak(setup: Setup, mode: str, channel: Channel | None = None) -> float:
    """Of one sweep without noise, over the RMS of a perfectly focused beam."""
    source = transmitter(setup, mode, channel=channel, backoff_db=PROBE_BACKOFF_DB, sweeps=1)
    graph, meter = gr.top_block("pzoom level"), _peak_meter()
    graph.connect(source, meter)
    graph.run()
    return meter.peak / amplitude(PROBE_BACKOFF_DB)


def fullest_backoff_db(setup: Setup, channel: Channel, snr_db: float, focusing: bool) -> float:
    """The least back-off at which an emulated array does not clip. It is negative for sweeps alone.

    focusing: focused beams may be asked for. The receiver compares them with the sweep, so one
        level must do for both.
    """
    peak = _peak(setup, "emulated", channel)
    if focusing:
        strongest = channel.normalized(setup).focused_power(setup)[setup.band.active].max()
        peak = max(peak, _peak(setup, "analog") * math.sqrt(strongest))
    peak += NOISE_CREST * math.sqrt(setup.frame.sample_noise_power(noise_power(snr_db)))
    return 20 * math.log10(peak or 1.0) + HEADROOM_DB


def rounding(full_scale: int) -> list[Any]:
    """A chain of blocks after which a driver that truncates to 8 bits gives the nearest step.

    Truncation has twice the error, and takes half a step off every amplitude, which would weaken a
    sweep against a focused beam.
    """
    # Each whole number comes back a little larger, by less than one step at full scale.
    return [
        blocks.complex_to_interleaved_char(True, full_scale),
        blocks.interleaved_char_to_complex(True, full_scale - 0.25),
    ]
