# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel from every element to one receiver."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pzoom import _kernels
from pzoom.errors import InputError, keywords, number
from pzoom.model.array_errors import ArrayErrors
from pzoom.model.geometry import as_position
from pzoom.model.setup import Setup
from pzoom.model.surroundings import Rows, Source, reflected, scattered, shade_amplitudes
from pzoom.model.tables import complexes, reals
from pzoom.model.types import Complexes, Reals


def noise_power(snr_db: float) -> float:
    """The noise on one subcarrier of a normalized channel, at a focused SNR; inf gives 0."""
    return 0.0 if snr_db == math.inf else 10 ** (-number("snr_db", snr_db, -200, 300) / 10)


def paper_snr_db(setup: Setup, range_m: float, nominal_db: float = 20.0) -> float:
    """The focused SNR that the paper's nominal SNR stands for, with a path gain of 1 / r."""
    return nominal_db + 20 * math.log10(setup.array.size / range_m)


def silent_channel(setup: Setup) -> Channel:
    """The channel through which nothing arrives."""
    zeros = np.zeros((setup.array.size, 1))
    return Channel(zeros.astype(complex), zeros)


def frequency_response(channel: Channel, frequencies_hz: Reals) -> Complexes:
    """H[element, frequency]"""
    turns = np.exp(-2j * np.pi * channel.delays_s[..., None] * frequencies_hz)
    return np.asarray((channel.gains[..., None] * turns).sum(axis=1))


def _as_velocity(setup: Setup, value: ArrayLike) -> Reals:
    try:
        velocity = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        velocity = np.empty(0)
    if velocity.shape != (3,) or not math.hypot(*velocity) < setup.wave_speed_mps:
        raise InputError(
            f"a velocity must be x, y and z in m/s, and slower than the wave, not {value!r}"
        )
    return velocity


@dataclass(frozen=True, eq=False)
class Channel:
    """The paths from every element of the array to one user.

    At the absolute frequency f, element n has the response Σ_p gains[n, p]·exp(−j2πf·delays_s[n,
    p]).

    gains: [element, path], complex, without the phase that the delay gives the carrier. Their
        common scale does not matter, as the SNR is given apart.
    delays_s: [element, path].
    doppler_hz: by how much the user's motion shifts the carrier. Only streams of samples show it.
    """

    gains: Complexes
    delays_s: Reals
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        gains = np.asarray(complexes("a channel's gains", self.gains), complex)
        delays_s = reals("a channel's delays", self.delays_s)
        if gains.ndim != 2 or gains.shape != delays_s.shape or not gains.size:
            raise InputError("a channel's gains and delays must both be [element, path]")
        if not (np.isfinite(gains).all() and np.isfinite(delays_s).all()):
            raise InputError("a channel's gains and delays must be finite")
        doppler_hz = number("doppler_hz", self.doppler_hz)
        vars(self).update(gains=gains, delays_s=delays_s, doppler_hz=doppler_hz)

    @classmethod
    def from_geometry(
        cls,
        setup: Setup,
        user_m: ArrayLike,
        scatterers: Rows = (),
        reflectors: Rows = (),
        shade: Rows = (),
        velocity_mps: ArrayLike = (0, 0, 0),
    ) -> Channel:
        """The `Channel` of exact spherical waves to a user at `user_m`, which is [x, y, z].

        The direct path has the amplitude λ / 4πr at each element. The set-up's element pattern
        weights each path by its own angle at each element.

        scatterers: a list of (x, y, z, strength), where strength is the path's amplitude over the
            direct path's, both at the array's centre.
        reflectors: a list of planes (x, y, z, coefficient), each given by its nearest point to the
            array's centre.
        shade: a list of (from, to, loss in dB), in shares of the array along x; on a plane also
            (from, to, from along y, to along y, loss in dB).
        velocity_mps: the user's, which gives the Doppler shift of the direct path at the array's
            centre.
        """
        array, user_m = setup.array, as_position("the user", user_m)
        echoes = scattered(user_m, scatterers) + reflected(array, user_m, reflectors)
        sources = [Source(user_m, 1.0, 0.0), *echoes]
        places_m, factors, travelled_m = (np.array(each) for each in zip(*sources, strict=True))
        distances_m = np.linalg.norm(array.positions_m[:, None] - places_m, axis=-1)
        gains = factors * setup.band.wavelength_m / (4 * np.pi * distances_m)
        if setup.element_pattern:
            cosines = (places_m[:, 2] - array.positions_m[:, 2:]) / distances_m
            gains *= np.maximum(cosines, 0) ** (setup.element_pattern / 2)
        gains *= shade_amplitudes(array, shade)[:, None]
        receding_mps = _as_velocity(setup, velocity_mps) @ user_m / np.linalg.norm(user_m)
        doppler_hz = 0.0 - receding_mps / setup.band.wavelength_m
        return cls(gains, (distances_m + travelled_m) / setup.wave_speed_mps, doppler_hz)

    def with_errors(self, setup: Setup, **errors: Any) -> Channel:
        """A copy of the channel, as seen through a faulty array.

        errors: a scenario's keys for the array's errors, such as `phase_error_deg=10`,
            `gain_error_db`, `delay_error_s`, `dead_elements` and `error_seed`.
        """
        self._check_fit(setup)
        amplitudes, phases_rad, late_s = ArrayErrors(**keywords("error", errors, ArrayErrors)).draw(
            setup
        )
        factors = amplitudes * np.exp(1j * (phases_rad + 2 * np.pi * setup.carrier_hz * late_s))
        return replace(
            self, gains=self.gains * factors[:, None], delays_s=self.delays_s + late_s[:, None]
        )

    def _check_fit(self, setup: Setup) -> None:
        if len(self.gains) != setup.array.size:
            raise InputError(
                f"the channel has {len(self.gains)} elements, and the set-up {setup.array.size}; "
                "build both from the same array"
            )

    def __reduce__(self) -> tuple[type[Channel], tuple[Complexes, Reals, float]]:
        return Channel, (self.gains, self.delays_s, self.doppler_hz)

    @cached_property
    def native(self) -> _kernels.PathTable:
        """The same, for C++."""
        return _kernels.PathTable(self.gains, self.delays_s)

    @property
    def spread_s(self) -> float:
        """From the first arrival to the last."""
        return float(np.ptp(self.delays_s[self.gains != 0])) if self.gains.any() else 0.0

    def focused_power(self, setup: Setup) -> Reals:
        """[subcarrier]: (Σ_n |H[n]|)² / N, the power that the best phase-only beam delivers."""
        band = setup.band
        self._check_fit(setup)
        first_hz = band.frequencies_hz[0]
        total = _kernels.magnitude_sum(self.native, first_hz, band.spacing_hz, band.subcarriers)
        return np.asarray(total**2 / setup.array.size)

    def normalized(self, setup: Setup) -> Channel:
        """The channel with a mean focused power of 1, and its first arrival at time 0."""
        if not self.gains.any():
            return Channel(self.gains, np.zeros_like(self.delays_s), self.doppler_hz)
        lit = self.gains != 0
        delays_s = np.where(lit, self.delays_s - self.delays_s[lit].min(), 0.0)
        # The kernels work in single precision, so bring any units into range first.
        scaled = Channel(self.gains / np.abs(self.gains).max(), delays_s)
        power = scaled.focused_power(setup)[setup.band.active].mean()
        return Channel(scaled.gains / math.sqrt(power or 1.0), delays_s, self.doppler_hz)
