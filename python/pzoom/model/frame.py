# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples of one pilot."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.model.band import Band

FRAME_VERSION = 3


def distinct_versions(symbols: int) -> range:
    """The versions whose frames differ, oldest first. With one symbol, version 3 is version 2."""
    return range(1, (FRAME_VERSION if symbols > 1 else 2) + 1)


def filter_taps(band: Band) -> int:
    """The length of a fractional-delay filter that is right to −80 dB on the active subcarriers.

    This is Kaiser's rule, with the gap between the band and its image as the transition.
    """
    transition = 1 - 2 * np.abs(band.active_bins).max() / band.fft_size
    return 2 * math.ceil(72 / (2.285 * 2 * math.pi * transition) / 2)


class Preamble(NamedTuple):
    """What a preamble must be able to say; lib/kernels/sync/preamble.h lays it out.

    round_pilots: the most pilots in one follow-up round.
    offset_range: the largest carrier offset, in subcarriers, for version 1.
    margin: the samples of the guard that allow for errors in timing.
    blank_digits: zeros before the digits that name the pilot.
    """

    sweep_pilots: int
    round_pilots: int
    offset_range: int
    margin: int
    blank_digits: int = 0
    version: int = FRAME_VERSION


@dataclass(frozen=True)
class Frame:
    """A preamble or none, a cyclic guard of `guard` samples, and `symbols` copies of one symbol."""

    band: Band
    guard: int
    symbols: int
    preamble: Preamble | None = None

    @property
    def pilot_length(self) -> int:
        """The guard and the symbols, in samples."""
        return self.guard + self.symbols * self.band.fft_size

    @property
    def length(self) -> int:
        """In samples, with the preamble."""
        return self.native.length() if self.preamble else self.pilot_length

    @property
    def duration_s(self) -> float:
        """The air time of one pilot, with its preamble."""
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
            self.preamble or Preamble(0, 0, 0, 0),
        )
