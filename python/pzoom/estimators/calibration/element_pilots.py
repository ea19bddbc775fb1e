# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilots that measure every element of an analog array through its one radio channel.

A zoomed pilot gives each element a delay of its own, so its spectrum is a sounding in time: it
tells as many elements apart as there are resolution cells. Elements that share a cell are told
apart by pseudo-random phases, which differ from pilot to pilot. These also spread each pilot over
the whole band, and leave no shift in time or phase that could pass for an error of the array.

The frames of coded training have no room for a zoom. There each group of elements has a delay of
its own, as in a coded pilot.

On a plane each such pilot is sent once for each row, with a DFT across the rows.
"""

import dataclasses
import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pzoom.errors import InputError
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codebook, Codeword, Pilot
from pzoom.model.limits import MAX_PILOTS
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Reals

# Values measured for each element. Fewer cost accuracy twice: by their noise, and by conditioning.
# The reference array then takes 8 pilots; benchmarks/calibration.py shows what they leave.
OVERSAMPLING = 3.9


@dataclass(frozen=True)
class ElementPilots:
    """Pilot (b, j) is `bases[b]` times `row_codes[j]` on each element's row. Both ends build it."""

    setup: Setup

    @cached_property
    def row_of(self) -> Indices:
        """[element]"""
        return self.setup.codebook.rows[1]

    @cached_property
    def row_codes(self) -> tuple[Reals, Complexes]:
        """The delays and the weights, each [code, row]."""
        rows, book = int(self.row_of.max()) + 1, self.setup.codebook
        lags = np.outer(np.arange(rows), np.arange(rows)) % rows / rows
        if bits := book.hardware.phase_bits:
            # On the shifters' steps, so that the product with a base is too.
            lags = np.floor(lags * 2**bits + 0.5) / 2**bits
        return book.hardware.turn(lags, book.band.carrier_hz)

    @cached_property
    def bases(self) -> list[Codeword]:
        """With delays that rise and that fall in turn."""
        setup, book = self.setup, self._book
        slopes, cells = self._by_groups() if setup.plan.coded else self._zoomed()
        per_row = np.bincount(self.row_of).max()
        count = math.ceil(OVERSAMPLING * per_row / min(cells, per_row, setup.band.active.sum()))
        if count * len(self.row_codes[0]) > MAX_PILOTS:
            raise InputError(
                f"calibrating this array takes more than the limit of {MAX_PILOTS} pilots; allow "
                "longer delays, or use more subcarriers"
            )
        no_delays = np.zeros(setup.array.size)
        return [
            book.codeword(slopes[k % 2], (self._phases_rad(k), no_delays)) for k in range(count)
        ]

    def _zoomed(self) -> tuple[list[Pilot], float]:
        """The two pilots, and the cells of delay that either tells apart in a row."""
        beams: list[Pilot] = [Beam(0.0, zoom=sign * self.setup.most_zoom) for sign in (1, -1)]
        return beams, 1 + self._book.codeword(beams[0]).span_s * self.setup.bandwidth_hz

    def _by_groups(self) -> tuple[list[Pilot], float]:
        """The same for coded training. The groups of every row take the whole span."""
        book, groups = self._book, self.setup.coder.groups
        ranks = np.zeros(len(groups))
        for row in range(self.row_of.max() + 1):
            members = self.row_of == row
            ranks[members] = np.unique(groups[members], return_inverse=True)[1]
        span_s = min(self.setup.coder.span_s, book.hardware.reach_s) * bool(ranks.any())
        rising_s = span_s * ranks / (ranks.max() or 1)
        words: list[Pilot] = [
            Codeword.from_table(each, book.taper) for each in (rising_s, span_s - rising_s)
        ]
        return words, 1 + min(ranks.max(), span_s * self.setup.bandwidth_hz)

    def __len__(self) -> int:
        return len(self.bases) * len(self.row_codes[0])

    @property
    def order_on_air(self) -> list[int]:
        """Between two radios the first pilot comes twice more, which shows their clocks' drift."""
        return [0, *range(len(self)), 0]

    def codewords(self) -> list[Codeword]:
        """Base after base."""
        return [
            Codeword.from_table(
                base.delays_s + delays_s[self.row_of], base.weights * weights[self.row_of]
            )
            for base in self.bases
            for delays_s, weights in zip(*self.row_codes, strict=True)
        ]

    @cached_property
    def _book(self) -> Codebook:
        """With the delays that the row codes leave over."""
        book, taken_s = self.setup.codebook, float(self.row_codes[0].max())
        return dataclasses.replace(book, hardware=book.hardware.less(taken_s))

    def _phases_rad(self, base: int) -> Reals:
        """[element]. From a hash, which no version of NumPy changes."""
        drawn = hashlib.shake_128(f"pzoom calibration {base}".encode()).digest(len(self.row_of))
        return np.frombuffer(drawn, np.uint8) * (2 * np.pi / 256)
