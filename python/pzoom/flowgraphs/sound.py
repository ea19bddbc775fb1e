# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound cards and WAV files, which carry the real passband signal. They stand in for a radio."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from pzoom.blocks.wav_sink import wav_sink
from pzoom.errors import InputError
from pzoom.flowgraphs.shifting import MOST_OCCUPIED, Shift
from pzoom.model.setup import Setup
from pzoom.signals.impairments import same_rate
from pzoom.signals.passband import fits_below

# Every sound card and phone has this rate.
SOUND_RATE_HZ = 48_000
# The resampler has about 36 taps for each step of the ratio, so this many cost a few megabytes.
MOST_RATIO = 1000
# More than gr-audio's buffers hold, which by default is 0.32 s.
QUEUED_S = 1.0


def passband_shift(setup: Setup, rate_hz: float) -> Shift:
    """Between the baseband and real samples: a radio whose LO is at 0 Hz, and that has no Q."""
    occupied, exact = setup.bandwidth_hz / setup.sample_rate_hz, rate_hz / setup.sample_rate_hz
    if occupied > MOST_OCCUPIED or not 1 <= exact <= MOST_RATIO:
        raise InputError(
            f"cannot resample the set-up's {setup.sample_rate_hz:.6g} samples a second to "
            f"{rate_hz:.9g}; leave fft_size at its default, and give a `rate_hz` nearer to the band"
        )
    # The simplest ratio that is near enough keeps the filter short.
    ratios = (Fraction(exact).limit_denominator(2**bits) for bits in range(32))
    ratio = next(each for each in ratios if same_rate(float(each), exact))
    return Shift(-setup.carrier_hz, rate_hz, ratio, occupied)


class WavFile:
    """A file to send into: the real signal where its rate holds the band, and else I and Q."""

    full_scale, queued_samples = None, 0

    def __init__(self, path: str, channels: int, setup: Setup, rate_hz: float) -> None:
        real = fits_below(setup, rate_hz)
        self.shift = passband_shift(setup, rate_hz) if real else None
        self.block: Any = wav_sink(Path(path), channels, round(rate_hz), iq=not real)
        self.summary = f"writing {path}: " + (
            "the real signal" if real else "I and Q, as the band does not lie below half the rate"
        )

    def arm(self) -> None:
        """A file's channels are always in step."""


class SoundCard:
    """gr-audio's sink or source, in `block` with complex ports."""

    full_scale = None

    def __init__(
        self, name: str, transmit: bool, channels: int, setup: Setup, rate_hz: float
    ) -> None:
        from gnuradio import audio

        if not fits_below(setup, rate_hz):
            raise InputError(
                f"a sound card at {rate_hz:.9g} samples a second cannot carry a band up to "
                f"{setup.band.limits_hz[1]:.6g} Hz; lower the carrier, or raise `rate_hz`"
            )
        self.shift = passband_shift(setup, rate_hz)
        self.queued_samples = math.ceil(QUEUED_S * rate_hz)
        self.summary = f"sound card {name}: the real signal, at {rate_hz:.9g} samples a second"
        try:
            card = (audio.sink if transmit else audio.source)(round(rate_hz), name, True)
        except RuntimeError as error:
            raise InputError(
                f"cannot open the sound card {name} ({error}); name one that aplay -L or "
                "arecord -L lists"
            ) from None
        signature = card.input_signature() if transmit else card.output_signature()
        if channels > signature.max_streams() >= 0:
            raise InputError(
                f"the sound card {name} has {signature.max_streams()} channels, and the array "
                f"{channels} elements; name a card with one for each"
            )
        ends = gr.io_signature(channels, channels, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        self.block: Any = gr.hier_block2("sound card", *(ends if transmit else ends[::-1]))
        for port in range(channels):
            if transmit:
                self.block.connect((self.block, port), blocks.complex_to_real(), (card, port))
            else:
                self.block.connect((card, port), blocks.float_to_complex(), (self.block, port))

    def arm(self) -> None:
        """A card's channels start together."""
