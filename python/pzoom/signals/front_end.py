# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real receiver's front end does to the samples."""

import math

import numpy as np

from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals
from pzoom.signals.impairments import Impairments

# Of the converter, where a perfectly focused beam has an RMS amplitude of 1.
FULL_SCALE = 2.0
# The resampler's Kaiser-windowed sinc: flat to −70 dB over 80% of the sample rate.
_HALF_TAPS, _FRACTIONS, _BETA = 12, 4096, 7.0
# A burst lasts so many symbols, and bursts take this share of the time.
BURST_SYMBOLS, BURST_DUTY = 2, 0.1
# The drooping filter has the magnitude of a Butterworth filter of this order, on so many taps.
_DROOP_ORDER, _DROOP_TAPS = 4, 21


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


def _drooping_taps(setup: Setup, droop_db: float) -> Reals:
    """The middle of the impulse response."""
    edges = np.fft.rfftfreq(8 * _DROOP_TAPS) * 2 * setup.band.fft_size / setup.subcarriers
    loss = 1 + (_amplitude(droop_db) ** 2 - 1) * edges ** (2 * _DROOP_ORDER)
    return np.asarray(np.roll(np.fft.irfft(loss**-0.5), _DROOP_TAPS // 2)[:_DROOP_TAPS])


class FrontEnd:
    """Applies impairments to a stream, in pieces of any size, with the same result."""

    def __init__(self, setup: Setup, impairments: Impairments, seed: int = 0) -> None:
        impairments.check(setup)
        self._faults, self._size = impairments, setup.band.fft_size
        self._lost, self._gap = range(0), range(0)
        # The input that the resampler still needs, and how much came before it.
        self._held = np.zeros(_HALF_TAPS, np.complex64)
        self._passed = -_HALF_TAPS
        self._made = self._given = 0
        times = (
            np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
        )
        window = np.i0(_BETA * np.sqrt(1 - (times / _HALF_TAPS) ** 2)) / np.i0(_BETA)
        self._taps = (np.sinc(times) * window).astype(np.float32)
        self._wander, self._starts, self._noise = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(3)
        )
        self._phase, self._burst_end = 0.0, 0
        self._droop = _drooping_taps(setup, impairments.droop_db)
        self._droop_held = np.zeros(_DROOP_TAPS - 1, complex)

    def interrupt(self, after: int) -> None:
        """Lose the `lost_samples`, and put in the `gap_samples`, `after` samples from now."""
        first = self._made + after
        self._lost = range(first, first + int(self._faults.lost_samples))
        self._gap = range(first, first + int(self._faults.gap_samples))

    def __call__(self, samples: Complexes) -> Complexes:
        """The next output samples."""
        faults = self._faults
        if faults.clock_ppm:
            samples = self._resampled(samples)
        first, self._made = self._made, self._made + len(samples)
        kept = np.arange(first, self._made)
        kept = (kept < self._lost.start) | (kept >= self._lost.stop)
        if first <= self._gap.start < self._made:
            places = np.full(len(self._gap), self._gap.start - first)
            samples, kept = np.insert(samples, places, 0), np.insert(kept, places, True)
        times = np.arange(self._given, self._given + len(samples))
        self._given += len(samples)
        if not len(samples):
            return samples.astype(np.complex64)
        samples = self._interfered(self._mixed(samples, times), times)
        return self._converted(samples[kept].astype(np.complex64))

    def _mixed(self, samples: Complexes, times: np.ndarray) -> Complexes:
        """The two radios' filters and oscillators."""
        faults = self._faults
        if faults.droop_db:
            held = np.concatenate([self._droop_held, samples])
            samples, self._droop_held = (
                np.convolve(held, self._droop, "valid"),
                held[len(samples) :],
            )
        if faults.leakage_db is not None:
            samples = samples + _amplitude(faults.leakage_db)
        if faults.phase_noise_deg:
            step = math.radians(faults.phase_noise_deg) / math.sqrt(self._size)
            phases = self._phase + np.cumsum(self._wander.normal(0, step, len(samples)))
            samples, self._phase = samples * np.exp(1j * phases), phases[-1]
        if faults.carrier_offset:
            samples = samples * np.exp(2j * np.pi * faults.carrier_offset / self._size * times)
        return samples

    def _interfered(self, samples: Complexes, times: np.ndarray) -> Complexes:
        faults = self._faults
        if faults.dc_db is not None:
            samples = samples + _amplitude(faults.dc_db) * (0.8 + 0.6j)
        for subcarrier, level_db in faults.tones:
            turns = subcarrier / self._size * times
            samples = samples + _amplitude(level_db) * np.exp(2j * np.pi * turns)
        if faults.burst_db is not None:
            length = BURST_SYMBOLS * self._size
            begun = self._starts.random(len(times)) < BURST_DUTY / length
            ends = np.maximum.accumulate(np.where(begun, times + length, self._burst_end))
            self._burst_end = int(ends[-1])
            noise = self._noise.standard_normal(2 * len(times)).view(complex) / math.sqrt(2)
            samples = samples + _amplitude(faults.burst_db) * noise * (times < ends)
        return samples

    def _converted(self, samples: Complexes) -> Complexes:
        faults, parts = self._faults, samples.view(np.float32)
        if faults.clip_db is not None:
            parts = parts.clip(-_amplitude(faults.clip_db), _amplitude(faults.clip_db))
        if faults.adc_bits is not None:
            levels = 2 ** (int(faults.adc_bits) - 1)
            codes = np.rint(parts * np.float32(levels / FULL_SCALE))
            parts = codes.clip(-levels, levels - 1) * np.float32(FULL_SCALE / levels)
        if faults.swap_iq:
            parts = parts.reshape(-1, 2)[:, ::-1].ravel()
        return parts.view(np.complex64)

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
