# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded pilots: wideband measurements that need no zoom.

Groups of elements get different delays, so the receiver hears each group at a time of its own. One
pilot is then as many measurements as there are groups, each through a beam of that group alone.
"""

import math

import numpy as np

from pzoom.model.codebook import Codebook, Codeword
from pzoom.model.types import Indices, Reals

# More groups would tell more in a pilot, but each would have too little gain when it is aimed.
MOST_GROUPS = 32
# Their delays are this many resolution cells apart, and span at most this share of a symbol, which
# leaves the rest to show the noise and the timing.
CELLS_APART, SYMBOL_SHARE = 1.5, 0.25
# A run of elements in phase covers the sector with a beam that is this many times as wide.
SECTOR_COVER = 1.3
# The places whose beams each group of an aimed pilot adds up.
DRAWS = 32


def delay_groups(book: Codebook) -> Indices:
    """[element]: the group that shares a delay. It is a whole number of subarrays."""
    places = book.subarray_places
    most_x, most_y = places.max(axis=0) + 1 if book.hardware.has_delays else (1, 1)
    along_y = min(most_y, MOST_GROUPS // min(most_x, math.isqrt(MOST_GROUPS) + 1))
    counts = np.array([min(most_x, MOST_GROUPS // along_y), along_y])
    columns, rows = (places * counts // (places.max(axis=0) + 1)).T
    return np.asarray(np.unique(rows * counts[0] + columns, return_inverse=True)[1])


def coded_span_s(book: Codebook) -> float:
    """The longest delay of a coded pilot."""
    cells = min(CELLS_APART * delay_groups(book).max(), SYMBOL_SHARE * book.band.subcarriers)
    return float(min(cells / book.band.bandwidth_hz, book.hardware.reach_s))


def needed_pilots(book: Codebook) -> int:
    """Two, and up to four more where a pilot has few delays that the band can tell apart."""
    resolved = min(delay_groups(book).max(), coded_span_s(book) * book.band.bandwidth_hz) + 1
    return 2 + math.ceil(4 / math.sqrt(resolved))


def coded_pilot(book: Codebook, sectors: Reals, number: int) -> Codeword:
    """The same for each `number`, with random phases that cover `sectors`[side, (low, high)]."""
    # Recordings depend on these numbers, and NumPy keeps only this generator's from changing.
    random = np.random.RandomState(number)
    run, cycles = np.zeros(book.array.size, int), np.zeros(book.array.size)
    for side, (low, high) in zip(book.array.sides, sectors, strict=False):
        wavelengths = book.array.positions_m[:, side.axis] / book.band.wavelength_m
        runs = np.floor(wavelengths * (high - low) * SECTOR_COVER + random.random_sample())
        run = run * book.array.size + np.unique(runs, return_inverse=True)[1]
        cycles += wavelengths * (low + high) / 2
    run = np.unique(run, return_inverse=True)[1]
    return _with_delays(book, cycles + random.random_sample(run.max() + 1)[run], random)


def aimed_pilot(book: Codebook, places: Reals, random: np.random.RandomState) -> Codeword:
    """Each group's beams on its own draws from `places`[place, (u_x, u_y, 1 / range)]."""
    groups, positions_m = delay_groups(book), book.array.positions_m
    shape = groups.max() + 1, DRAWS
    u_x, u_y, inverse_range = places[random.randint(len(places), size=shape)][groups].T
    squares = inverse_range * (positions_m**2).sum(axis=1)
    squares -= 2 * (positions_m[:, 0] * u_x + positions_m[:, 1] * u_y)
    further_m = squares / (1 + np.sqrt(np.abs(1 + inverse_range * squares)))
    cycles = further_m / book.band.wavelength_m + random.random_sample(shape)[groups].T
    sums = np.exp(2j * np.pi * cycles).sum(axis=0)
    return _with_delays(book, -np.angle(sums) / (2 * np.pi), random)


def _with_delays(book: Codebook, lags: Reals, random: np.random.RandomState) -> Codeword:
    """The groups' delays in a random order, with these phase `lags` on the carrier, in cycles."""
    groups = delay_groups(book)
    delays_s = random.permutation(np.linspace(0, coded_span_s(book), groups.max() + 1))[groups]
    return book.nearest(delays_s, lags - book.band.carrier_hz * delays_s)
