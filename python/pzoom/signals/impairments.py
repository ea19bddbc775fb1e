# SPDX-License-Identifier: GPL-3.0-or-later
"""The faults of real radios, which `front_end.py` simulates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pzoom.errors import InputError, flag, number, whole
from pzoom.model.limits import MAX_FRAME_SAMPLES
from pzoom.model.setup import Setup

# Above this, squares and their sums would overflow in single precision.
LARGEST_SAMPLE = 1e12
# A tenth of the clock error that frame sync is made for.
RATE_TOLERANCE = 10e-6
# Enough to simulate another sample rate, such as 2.4 MS/s for 2.
MOST_PPM = 250_000


def same_rate(first_hz: float, second_hz: float) -> bool:
    """Whether two sample rates differ by too little to matter."""
    return math.isclose(first_hz, second_hz, rel_tol=RATE_TOLERANCE)


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Faults of the receiver. Any of them needs a set-up with a preamble.

    random_timing: each training starts at a random time, up to one frame late.
    carrier_offset: in subcarriers.
    clock_ppm: how much faster the receiver's sample clock runs.
    dc_db: the power of a DC spike, over that of a perfectly focused beam.
    adc_bits: the converter's resolution; its full scale is 6 dB above a perfectly focused beam.
    lost_samples: cut from a random place in each training's first sweep. If that spoils the sweep,
        it is sent again.
    gap_samples: zeros that are put in likewise, as by a transmitter's underflow.
    leakage_db: the transmitter's LO, which arrives at the carrier offset.
    tones: for each spur, its subcarrier and its power in dB.
    burst_db: noise from another transmitter, two symbols long, for a tenth of the time.
    clip_db: the level at which I and Q clip.
    phase_noise_deg: the RMS by which the phase wanders over one symbol.
    droop_db: a filter's loss at the band's edges.
    swap_iq: I and Q change places.

    Levels are in dB over a perfectly focused beam. A sweep of 511 elements is 27 dB below that.
    """

    random_timing: bool = False
    carrier_offset: float = 0.0
    clock_ppm: float = 0.0
    dc_db: float | None = None
    adc_bits: int | None = None
    lost_samples: int = 0
    gap_samples: int = 0
    leakage_db: float | None = None
    tones: Sequence[Sequence[float]] = ()
    burst_db: float | None = None
    clip_db: float | None = None
    phase_noise_deg: float = 0.0
    droop_db: float = 0.0
    swap_iq: bool = False

    def __post_init__(self) -> None:
        flag("random_timing", self.random_timing)
        number("carrier_offset", self.carrier_offset)
        number("clock_ppm", self.clock_ppm, -MOST_PPM, MOST_PPM)
        whole("lost_samples", self.lost_samples, 0)
        whole("gap_samples", self.gap_samples, 0, MAX_FRAME_SAMPLES)
        for name in "dc_db", "leakage_db", "burst_db", "clip_db":
            if getattr(self, name) is not None:
                number(name, getattr(self, name), -200, 40)
        if not isinstance(self.tones, list | tuple) or not all(
            isinstance(each, list | tuple) and len(each) == 2 for each in self.tones
        ):
            raise InputError(
                "each of the tones must be a subcarrier and a level, such as [[41.7, -30]]"
            )
        tones = (
            (number("a tone's subcarrier", at), number("a tone's level", level, -200, 40))
            for at, level in self.tones
        )
        object.__setattr__(self, "tones", tuple(tones))
        number("phase_noise_deg", self.phase_noise_deg, 0, 360)
        number("droop_db", self.droop_db, 0, 40)
        flag("swap_iq", self.swap_iq)
        if self.adc_bits is not None:
            whole("adc_bits", self.adc_bits, 2, 24)

    def check(self, setup: Setup) -> None:
        """Refuse what the set-up's frames cannot survive."""
        if not setup.preamble:
            raise InputError("impairments need frame sync; set preamble = true")
        reach = (setup.band.fft_size - 1) // 2
        if any(abs(subcarrier) > reach + 1 for subcarrier, _ in self.tones):
            raise InputError(f"a tone must lie within ±{reach} subcarriers; it is not given in Hz")
        if setup.frame_version == 1:
            reach = min(setup.offset_range, reach)
        if abs(self.carrier_offset) > reach + 0.4:
            raise InputError(
                f"a carrier offset of {self.carrier_offset:g} subcarriers is past the preamble's "
                f"range of {reach}; give it in subcarriers, not Hz"
                + ", or raise offset_range"
                * (setup.frame_version == 1)
            )
        whole("lost_samples", self.lost_samples, 0, len(setup.sweep) * setup.frame.length - 1)
