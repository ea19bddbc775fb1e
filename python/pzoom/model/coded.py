# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded pilots: wideband measurements that need no zoom.

Groups of elements get different delays, so the receiver hears each group at a time of its own. One
pilot is then as many measurements as there are groups, each through a beam of that group alone.
"""

import math
from functools import cached_property

import numpy as np

from pzoom.model.codebook import Codebook, Codeword
from pzoom.model.types import Indices, Reals

# More groups would tell more in a pilot, but each would have too little gain when it is aimed.
MOST_GROUPS = 32
# Their delays are this many resolution cells apart, or one if there are that many groups. They span
# at most this share of a symbol, which leaves the rest to show the noise and the timing.
CELLS_APART, SYMBOL_SHARE = 1.5, 0.25
# A run of elements in phase has a beam that is at most this many times narrower than the sector.
SECTOR_COVER = 1.3
# The places whose beams each group of an aimed pilot adds up.
DRAWS = 32


class Coder:
    """The coded pilots of one codebook, for `sectors`[side, (low, high)].

    span_s: their longest delay, which is at most `longest_s`.
    """

    def __init__(self, book: Codebook, sectors: Reals, longest_s: float = math.inf) -> None:
        self._book, self._sectors, band = book, sectors, book.band
        cells = min(CELLS_APART * self.groups.max(), MOST_GROUPS, SYMBOL_SHARE * band.subcarriers)
        self.span_s = float(min(cells / band.bandwidth_hz, book.hardware.reach_s, longest_s))
        self._made: dict[int, Codeword] = {}

    @cached_property
    def groups(self) -> Indices:
        """[element]: the group that shares a delay. It is a whole number of subarrays."""
        places = self._book.subarray_places
        most_x, most_y = places.max(axis=0) + 1 if self._book.hardware.has_delays else (1, 1)
        along_y = min(most_y, MOST_GROUPS // min(most_x, math.isqrt(MOST_GROUPS) + 1))
        counts = np.array([min(most_x, MOST_GROUPS // along_y), along_y])
        columns, rows = (places * counts // (places.max(axis=0) + 1)).T
        return np.asarray(np.unique(rows * counts[0] + columns, return_inverse=True)[1])

    @property
    def needed(self) -> int:
        """Two pilots, and up to four more where each has few delays that the band tells apart."""
        resolved = min(self.groups.max(), self.span_s * self._book.band.bandwidth_hz) + 1
        return 2 + math.ceil(4 / math.sqrt(resolved))

    def pilot(self, number: int) -> Codeword:
        """The same for each `number`, with random phases that cover the sectors."""
        if number not in self._made:
            # Recordings depend on these numbers, and NumPy keeps only this generator's unchanged.
            random = np.random.RandomState(number)
            self._made[number] = self._with_delays(self._covering(random), random)
        return self._made[number]

    def _covering(self, random: np.random.RandomState) -> Reals:
        """[element]: runs that point at the sectors' middle, each with a phase of its own."""
        array = self._book.array
        run, lags = np.zeros(array.size, int), np.zeros(array.size)
        for side, (low, high) in zip(array.sides, self._sectors, strict=False):
            wavelengths = array.positions_m[:, side.axis] / self._book.band.wavelength_m
            runs = np.floor(wavelengths * (high - low) * SECTOR_COVER + random.random_sample())
            run = run * array.size + np.unique(runs, return_inverse=True)[1]
            lags += wavelengths * (low + high) / 2
        run = np.unique(run, return_inverse=True)[1]
        return np.asarray(lags + random.random_sample(run.max() + 1)[run])

    def aimed(self, places: Reals, random: np.random.RandomState) -> Codeword:
        """Each group's beams on its own draws from `places`[place, (u_x, u_y, 1 / range)]."""
        groups, positions_m = self.groups, self._book.array.positions_m
        shape = groups.max() + 1, DRAWS
        u_x, u_y, inverse_range = places[random.randint(len(places), size=shape)][groups].T
        squares = inverse_range * (positions_m**2).sum(axis=1)
        squares -= 2 * (positions_m[:, 0] * u_x + positions_m[:, 1] * u_y)
        further_m = squares / (1 + np.sqrt(np.abs(1 + inverse_range * squares)))
        cycles = further_m / self._book.band.wavelength_m + random.random_sample(shape)[groups].T
        sums = np.exp(2j * np.pi * cycles).sum(axis=0)
        return self._with_delays(-np.angle(sums) / (2 * np.pi), random)

    def _with_delays(self, lags: Reals, random: np.random.RandomState) -> Codeword:
        """The groups' delays in a random order, with these `lags` of the carrier, in cycles."""
        delays_s = random.permutation(np.linspace(0, self.span_s, self.groups.max() + 1))
        delays_s = delays_s[self.groups]
        return self._book.nearest(delays_s, lags - self._book.band.carrier_hz * delays_s)
