# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real receiver's front end does to the samples."""

import math
from dataclasses import dataclass

import numpy as np

from pzoom.errors import InputError, flag, number, whole
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes

# Of the converter, where a perfectly focused beam has an RMS amplitude of 1.
FULL_SCALE = 2.0
# Above this, squares and their sums would overflow in single precision.
LARGEST_SAMPLE = 1e12
# The resampler's Kaiser-windowed sinc: flat to −70 dB over 80% of the sample rate.
_HALF_TAPS, _FRACTIONS, _BETA = 12, 4096, 7.0
# A fifth of the clock error that frame sync is made for.
RATE_TOLERANCE = 10e-6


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
    """

    random_timing: bool = False
    carrier_offset: float = 0.0
    clock_ppm: float = 0.0
    dc_db: float | None = None
    adc_bits: int | None = None
    lost_samples: int = 0

    def __post_init__(self) -> None:
        flag("random_timing", self.random_timing)
        number("carrier_offset", self.carrier_offset)
        number("clock_ppm", self.clock_ppm, -1000, 1000)
        whole("lost_samples", self.lost_samples, 0)
        if self.dc_db is not None:
            number("dc_db", self.dc_db, -200, 40)
        if self.adc_bits is not None:
            whole("adc_bits", self.adc_bits, 2, 24)

    def check(self, setup: Setup) -> None:
        """Refuse what the set-up's frames cannot survive."""
        if not setup.preamble:
            raise InputError("impairments need frame sync; set preamble = true")
        reach = min(setup.offset_range, (setup.band.fft_size - 1) // 2)
        if abs(self.carrier_offset) > reach + 0.4:
            raise InputError(
                f"a carrier offset of {self.carrier_offset:g} subcarriers is past the preamble's "
                f"range of {reach}; give it in subcarriers, not Hz, or raise offset_range"
            )
        whole("lost_samples", self.lost_samples, 0, len(setup.sweep) * setup.frame.length - 1)


class FrontEnd:
    """Applies impairments to a stream, in pieces of any size, with the same result."""

    def __init__(self, setup: Setup, impairments: Impairments) -> None:
        impairments.check(setup)
        self._faults = impairments
        self._cycles = impairments.carrier_offset / setup.band.fft_size
        self._lost = range(0)
        # The input that the resampler still needs, and how much came before it.
        self._held = np.zeros(_HALF_TAPS, np.complex64)
        self._passed = -_HALF_TAPS
        self._made = 0
        times = (
            np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
        )
        window = np.i0(_BETA * np.sqrt(1 - (times / _HALF_TAPS) ** 2)) / np.i0(_BETA)
        self._taps = (np.sinc(times) * window).astype(np.float32)

    def lose(self, after: int, count: int) -> None:
        """Leave out `count` samples, `after` samples from now."""
        self._lost = range(self._made + after, self._made + after + count)

    def __call__(self, samples: Complexes) -> Complexes:
        """The next output samples: about as many as came in."""
        faults = self._faults
        if faults.clock_ppm:
            samples = self._resampled(samples)
        times = np.arange(self._made, self._made + len(samples))
        self._made += len(samples)
        if faults.carrier_offset:
            samples = samples * np.exp(2j * np.pi * self._cycles * times)
        if faults.dc_db is not None:
            samples = samples + 10 ** (faults.dc_db / 20) * (0.8 + 0.6j)
        samples = samples[(times < self._lost.start) | (times >= self._lost.stop)]
        samples = samples.astype(np.complex64)
        if faults.adc_bits is None:
            return samples
        levels = 2 ** (int(faults.adc_bits) - 1)
        codes = np.rint(samples.view(np.float32) * np.float32(levels / FULL_SCALE))
        return (codes.clip(-levels, levels - 1) * np.float32(FULL_SCALE / levels)).view(
            np.complex64
        )

    def _resampled(self, samples: Complexes) -> Complexes:
        step = 1 / (1 + 1e-6 * self._faults.clock_ppm)
        held = np.concatenate([self._held, samples])
        end = self._passed + len(held) - _HALF_TAPS
        times = np.arange(self._made, max(self._made, math.ceil(end / step) + 1)) * step
        times = times[times < end]
        firsts = times.astype(int) + 1 - _HALF_TAPS - self._passed
        taps = self._taps[np.rint(times % 1 * _FRACTIONS).astype(int)]
        made = (held[firsts[:, None] + np.arange(2 * _HALF_TAPS)] * taps).sum(axis=1)
        self._held = held[-2 * _HALF_TAPS :]
        self._passed += len(held) - len(self._held)
        return np.asarray(made)
