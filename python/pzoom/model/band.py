# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM band."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pzoom.errors import InputError, exact
from pzoom.model.types import Mask, Reals
from pzoom.remedies import above

# The least bandwidth, as a share of the carrier.
NARROWEST = 1e-5


def usual_fft_size(subcarriers: int) -> int:
    """The first number from 1.25 × `subcarriers` on with no prime factor above 5."""
    size = math.ceil(1.25 * subcarriers)
    while 30**32 % size:
        size += 1
    return size


@dataclass(frozen=True)
class Band:
    """Subcarrier m lies at carrier + (m − M // 2)·B / M, on a bin of an FFT of `fft_size`."""

    carrier_hz: float
    bandwidth_hz: float
    subcarriers: int
    wave_speed_mps: float
    fft_size: int
    edge_nulls: int
    dc_nulls: int

    def __post_init__(self) -> None:
        if not NARROWEST * self.carrier_hz <= self.bandwidth_hz <= self.carrier_hz:
            least_hz = above(NARROWEST * self.carrier_hz, self.carrier_hz)[0]
            raise InputError(
                f"a bandwidth of {self.bandwidth_hz:g} Hz does not suit a carrier of "
                f"{self.carrier_hz:g} Hz; give a bandwidth_hz between {least_hz:g} and "
                f"{exact(self.carrier_hz)}"
            )
        if self.fft_size < self.subcarriers:
            raise InputError(
                f"the subcarriers do not fit the FFT; raise fft_size to {self.subcarriers}, or "
                "leave out fft_size"
            )
        if self.subcarriers - 2 * self.edge_nulls - self.dc_nulls < 6:
            raise InputError(
                "edge_nulls and dc_nulls leave under 6 subcarriers; null fewer, so that both edges "
                f"and the middle take at most {self.subcarriers - 6} together"
            )

    @property
    def wavelength_m(self) -> float:
        """At the carrier."""
        return self.wave_speed_mps / self.carrier_hz

    @property
    def spacing_hz(self) -> float:
        """Between subcarriers."""
        return self.bandwidth_hz / self.subcarriers

    @property
    def sample_rate_hz(self) -> float:
        """Of the baseband stream."""
        return self.spacing_hz * self.fft_size

    @cached_property
    def bins(self) -> Reals:
        """[subcarrier]: the signed FFT bin."""
        return np.arange(self.subcarriers, dtype=float) - self.subcarriers // 2

    @cached_property
    def frequencies_hz(self) -> Reals:
        """[subcarrier], absolute."""
        return self.carrier_hz + self.bins * self.spacing_hz

    @cached_property
    def active(self) -> Mask:
        """[subcarrier]: whether it carries the pilot.

        The Nyquist bin never does: it stands for both ends of the band, which no filter can delay.
        """
        on = 2 * np.abs(self.bins) < self.fft_size
        on[: self.edge_nulls] = False
        on[self.subcarriers - self.edge_nulls :] = False
        first_null = self.subcarriers // 2 - self.dc_nulls // 2
        on[first_null : first_null + self.dc_nulls] = False
        return on

    @cached_property
    def active_bins(self) -> Reals:
        """The FFT bins that carry the pilot."""
        return self.bins[self.active]

    @cached_property
    def limits_hz(self) -> tuple[float, float]:
        """The lowest and the highest active subcarrier."""
        used_hz = self.frequencies_hz[self.active]
        return float(used_hz[0]), float(used_hz[-1])
