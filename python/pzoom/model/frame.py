# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples of one pilot."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pzoom import _kernels
from pzoom.model.band import Band


def filter_taps(band: Band) -> int:
    """The length of a fractional-delay filter that is right to −80 dB on the active subcarriers.

    This is Kaiser's rule, with the gap between the band and its image as the transition.
    """
    transition = 1 - 2 * np.abs(band.bins[band.active]).max() / band.fft_size
    return 2 * math.ceil(72 / (2.285 * 2 * math.pi * transition) / 2)


@dataclass(frozen=True)
class Frame:
    """A cyclic guard of `guard` samples, then `symbols` copies of one OFDM symbol."""

    band: Band
    guard: int
    symbols: int

    @property
    def length(self) -> int:
        """In samples."""
        return self.guard + self.symbols * self.band.fft_size

    @property
    def duration_s(self) -> float:
        """The air time of one pilot."""
        return self.length / self.band.sample_rate_hz

    def sample_noise_power(self, subcarrier_noise_power: float) -> float:
        """The noise in one sample that the detector shows as the given noise on each subcarrier."""
        return subcarrier_noise_power * self.band.fft_size / int(self.band.active.sum())

    @cached_property
    def native(self) -> _kernels.FrameFormat:
        """The same, for C++."""
        band = self.band
        return _kernels.FrameFormat(
            band.carrier_hz,
            band.sample_rate_hz,
            band.fft_size,
            self.guard,
            self.symbols,
            filter_taps(band),
            band.active.tolist(),
        )
