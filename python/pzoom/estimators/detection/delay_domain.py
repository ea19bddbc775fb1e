# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded pilots fill the band, but not the symbol's time. So their noise shows in the delays."""

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Reals

# The deviation of the two ends' sample clocks: half of what frame sync allows for.
CLOCK_ERROR = 50e-6
# Frames without a preamble are counted off, which needs both ends on one clock.
ONE_CLOCK = 1e-6
# A round's pilots share a timing while it drifts by less than this, in units of 1 / bandwidth.
SAME_TIMING = 0.25


def drift_std(setup: Setup) -> float:
    """Of the timing from one pilot to the next, in units of 1 / bandwidth."""
    clock_error = CLOCK_ERROR if setup.preamble else ONE_CLOCK
    return clock_error * setup.frame.duration_s * setup.bandwidth_hz


def timings_of(pattern: Pattern) -> Indices:
    """[pilot]: a label for those that share a timing: a round, or as much as a drift allows."""
    rounds = np.array(pattern.rounds)
    drifts = (np.arange(len(rounds)) - np.searchsorted(rounds, rounds)) * drift_std(pattern.setup)
    return np.asarray(
        np.unique(np.c_[rounds, drifts // SAME_TIMING], axis=0, return_inverse=True)[1]
    ).ravel()


def numbers_told(pattern: Pattern, point: Point) -> int:
    """How many real numbers the pilots tell of a user at `point`.

    Each gives a complex value for every delay at which it arrives there, less its unknown phase.
    """
    setup, count = pattern.setup, 0
    travel_s = setup.codebook.aperture.wavefront(*point)[0]
    for pilot in pattern.beams:
        arrivals_s = setup.codeword(pilot).delays_s + travel_s
        taps = ((arrivals_s - arrivals_s.min()) * setup.bandwidth_hz).astype(int)
        count += 2 * np.count_nonzero(np.bincount(taps % setup.subcarriers)) - 1
    return count


def tap_energies(values: Complexes | Reals, windowed: bool = False) -> Reals:
    """[pilot, delay] of [pilot, active subcarrier]. White noise keeps its level."""
    return np.asarray(np.abs(np.fft.fft(values * _window(values.shape[1], windowed))) ** 2)


@lru_cache(maxsize=8)
def _window(count: int, hann: bool) -> Reals:
    """Of unit norm."""
    window = np.hanning(count + 2)[1:-1] if hann else np.ones(count)
    return np.asarray(window / np.linalg.norm(window))


def arrival_contrast(pattern: Pattern) -> float:
    """By how many deviations of the noise the energy of coded pilots gathers around one delay."""
    assert pattern.values is not None
    setup, timings = pattern.setup, timings_of(pattern)
    taps = tap_energies(pattern.values[:, setup.band.active])
    width = math.ceil((setup.coder.span_s + setup.crossing_s / 4) * setup.bandwidth_hz)
    taps /= taps.mean() + 1e-300
    loudest = (
        uniform_filter1d(taps[timings == label].sum(axis=0), width, mode="wrap").max()
        for label in np.unique(timings)
    )
    return float((sum(loudest) - len(taps)) * math.sqrt(width / len(taps)))


def noise_in_delays(pattern: Pattern) -> float:
    """The noise in the energies, as the quieter half of the delays shows it."""
    active = pattern.setup.band.active
    if pattern.values is not None:
        return _quiet_level(pattern.values[:, active], timings_of(pattern)) * pattern.symbols
    # Noise σ² on a signal P gives an energy the variance (σ⁴ + 2σ²P) / symbols, and that is white.
    energies = pattern.energies[:, active]
    mean = float(energies.mean()) or 1.0
    variance = _quiet_level(energies / mean - 1, np.zeros(len(energies), int)) * pattern.symbols
    return mean * variance / (1 + math.sqrt(max(1 - variance, 0)))


def _quiet_level(values: Complexes | Reals, timings: Indices) -> float:
    levels = []
    # A window stops a strong signal's leakage, and halves the independent samples of a weak one.
    for windowed, margin in (False, 1.0), (True, 1.2):
        taps = tap_energies(values, windowed)
        count, quiet = taps.shape[1], []
        for each in (taps[timings == label] for label in np.unique(timings)):
            loudest = uniform_filter1d(each.sum(axis=0), 1 + count // 8, mode="wrap").argmax()
            quiet.append(np.roll(each, count // 4 - loudest, axis=1)[:, count // 2 :].ravel())
        rest = np.concatenate(quiet)
        # A late echo may lie there.
        levels.append(margin * min(rest.mean(), 1.2 * np.median(rest) / math.log(2)))
    return float(min(levels))
