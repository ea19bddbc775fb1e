# SPDX-License-Identifier: GPL-3.0-or-later
"""A pattern laid out in the wavenumber domain, with its noise level."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from pzoom import _kernels
from pzoom.estimators.detection.delay_domain import noise_in_delays, tap_energies
from pzoom.estimators.detection.look_filter import LookFilter, half_width_of
from pzoom.model.beam import Beam
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Indices, Mask, Reals

# Looks within this many beamwidths of each other measure the same thing, and share a cell.
CELL_BEAMWIDTHS = 0.25
# In u: from any look to the far end of the visible region, with room for a sweep's overshoot.
ALIAS_REACH = 2.5
# Beamwidths past the geometric edge of a lobe that still hold some of it.
LOBE_MARGIN = 3
# Neighbouring amplitudes of noise differ by a median of 0.43 to 0.68 σ. This is lower, so that on
# noise alone the median energy gives the smaller level, and is the one used.
NEIGHBOUR_STEP = 0.36
# Lobes are read while the sector spans fewer periods of the grating lobes than this.
MOST_PERIODS = 1.1
# Of two measures of the noise, the one that the signal disturbs more counts if it is so much less.
SIGNAL_MARGIN = 1.2
# The least noise, as a share of the highest energy: the rounding of single precision.
ROUNDING_FLOOR = 1e-10


class Profile(NamedTuple):
    """One row of the pattern, ascending in u_x. `stretch` is f_c / f, which sets the aliases."""

    u: Reals
    stretch: Reals
    energies: Reals


class Layout:
    """Where each subcarrier of each pilot looks, and the cells [row, column] that they fall into.

    Of a short sweep, only the rows of the last kind have cells: the defocused ones at first, the
    sharp ones once they are there.
    """

    def __init__(self, setup: Setup, beams: tuple[Beam, ...]) -> None:
        book, band = setup.codebook, setup.band
        self.setup = setup
        looks = np.array([book.looks(beam, band.frequencies_hz) for beam in beams])
        self.u_x: Reals = looks[:, 0]
        self.u_y: Reals = looks[:, 1]
        self.stretch = band.carrier_hz / band.frequencies_hz
        self._periods = book.period * self.stretch
        self.spreads = np.array([beam.spread_y for beam in beams])
        # Under a pre-focused sweep a lobe's half width is its own less the pilot's curvature.
        self.curvatures = np.array([half_width_of(setup, b.u_x, b.inverse_range) for b in beams])
        used = (self.spreads == self.spreads[-1])[:, None] & band.active
        for across in () if book.hardware.has_delays else setup.array.sides[1:]:
            # Phase shifters squint along y too, so only subcarriers near the carrier keep the row.
            drift = np.abs(self.stretch - 1)
            cell = book.beamwidths[across.axis] * CELL_BEAMWIDTHS
            used &= drift <= max(cell, drift[band.active].min())
        self.samples: Indices = np.flatnonzero(used)
        self.rows_u, row_of_beam = np.unique([beam.u_y for beam in beams], return_inverse=True)
        kept, rows = np.unique(row_of_beam[self.samples // band.subcarriers], return_inverse=True)
        self.rows_u = self.rows_u[kept]
        u = self.u_x.ravel()[self.samples]
        ranks = np.floor(u / (book.beamwidths[0] * CELL_BEAMWIDTHS) + 0.5)
        _, columns = np.unique(ranks, return_inverse=True)
        self.shape = len(kept), int(columns.max()) + 1
        self.cells: Indices = rows * self.shape[1] + columns
        self.counts = self.total(np.ones(len(u)))
        self.cell_u = self.total(u) / np.maximum(self.counts, 1)
        stretch = self.stretch[self.samples % band.subcarriers]
        self.cell_stretch = self.total(stretch) / np.maximum(self.counts, 1)
        # For each row: the columns that have samples, how many, and their mean u_x and stretch.
        self.filled = [
            (np.flatnonzero(count), count[count > 0], looks[count > 0], stretches[count > 0])
            for count, looks, stretches in zip(
                self.counts, self.cell_u, self.cell_stretch, strict=True
            )
        ]
        steps = [np.median(np.diff(looks)) for _, _, looks, _ in self.filled if len(looks) > 1]
        self.step = float(max(steps, default=book.beamwidths[0]))
        self.depth = float(np.median(self.counts[self.counts > 0]))
        reach = math.ceil(ALIAS_REACH / (book.period * self.stretch.min()))
        # Nearest first, so that a tie goes to the direction that the sweep meant.
        self.aliases = sorted(range(-reach, reach + 1), key=abs)

    @cached_property
    def look_filter(self) -> LookFilter:
        """Of `samples`, for users from half an aperture away on."""
        setup = self.setup
        pilots, subcarriers = np.divmod(self.samples, setup.subcarriers)
        looks = self.u_x.take(self.samples), self._periods[subcarriers], self.curvatures[pilots]
        return LookFilter(setup, *looks, half_width_of(setup, 0.0, 2 / setup.array.aperture_m))

    def total(self, values: Reals) -> Reals:
        """[row, column]: the sum of `values`, one for each of `samples`."""
        return np.bincount(self.cells, values, math.prod(self.shape)).reshape(self.shape)

    def alias_looks(self, u: Reals, stretch: Reals) -> Iterator[Reals]:
        """`u`, and then each of its aliases."""
        return (u + alias * self.setup.codebook.period * stretch for alias in self.aliases)

    def window(self, x: tuple[float, float], y: tuple[float, float] | None = None) -> Mask:
        """[pilot, subcarrier]: the samples that light this interval of u_x, and of u_y.

        A pre-focused sweep spreads a distant user's lobe, so the interval is at least that wide.
        """
        if self.setup.prefocus_m:
            spread = (self.curvatures.max() + LOBE_MARGIN) * self.setup.codebook.beamwidths[0]
            middle = (x[0] + x[1]) / 2
            x = min(x[0], middle - spread), max(x[1], middle + spread)
        inside = _kernels.window(self.u_x, self._periods, self.setup.band.active, *x)
        if y:
            slack = self.spreads[:, None] / 2
            inside &= (self.u_y >= y[0] - slack) & (self.u_y <= y[1] + slack)
        return inside


layout_of = lru_cache(maxsize=8)(Layout)


def are_beams(pattern: Pattern) -> bool:
    """Whether each pilot is a `Beam`, and so has a direction on each subcarrier."""
    return all(isinstance(each, Beam) for each in pattern.beams)


def shows_lobes(pattern: Pattern) -> bool:
    """Whether its pilots are beams, and a user lights few enough of their looks to stand out."""
    return _has_lobes(pattern.setup) and are_beams(pattern)


@lru_cache(maxsize=8)
def _has_lobes(setup: Setup) -> bool:
    widths = np.ptp(setup.plan.sectors, axis=1) / setup.band.wavelength_m
    dense = all(side.spacing_m * widths[side.axis] < MOST_PERIODS for side in setup.array.sides)
    return dense and not setup.plan.coded


class Scan:
    """A pattern and its noise. It is read by its `lobes` on a layout, or else on the grid."""

    def __init__(self, pattern: Pattern, lobes: bool | None = None, noise: float = 0) -> None:
        self.pattern, self.setup, self.symbols = pattern, pattern.setup, pattern.symbols
        self.lobes = shows_lobes(pattern) if lobes is None else lobes
        self.active_energies: Reals = self.on_active(pattern.energies)
        if noise:
            self.noise = noise

    @cached_property
    def layout(self) -> Layout:
        """Of a pattern with lobes."""
        return layout_of(self.setup, self.pattern.beams)

    @cached_property
    def sums(self) -> Reals:
        """[row, column]: the energy in each cell of the layout."""
        return self.layout.total(self.pattern.energies.take(self.layout.samples))

    @property
    def has_sparse_looks(self) -> bool:
        """Whether it has lobes, which are sampled over a beamwidth apart."""
        return self.lobes and self.layout.step > self.setup.codebook.beamwidths[0]

    @property
    def depth(self) -> float:
        """The energies that a cell usually averages."""
        return self.layout.depth * self.symbols

    def on_active(self, table: NDArray[Any]) -> NDArray[Any]:
        """[pilot, subcarrier] without the nulled subcarriers."""
        band = self.setup.band
        return (
            table if len(band.active_bins) == band.subcarriers else table.compress(band.active, 1)
        )

    def with_energies(self, active_energies: Reals) -> Scan:
        """The same pilots, with other energies on the active subcarriers."""
        energies = np.zeros(self.pattern.energies.shape)
        energies[:, self.setup.band.active] = active_energies.reshape(len(energies), -1)
        return Scan(replace(self.pattern, energies=energies, values=None), self.lobes)

    def profile(self, row: int = 0) -> Profile:
        """The cells of one row."""
        columns, counts, u, stretch = self.layout.filled[row]
        return Profile(u, stretch, self.sums[row].take(columns) / counts)

    @cached_property
    def noise(self) -> float:
        """The noise on one subcarrier, from the pattern alone. Strong sidelobes count as noise."""
        symbols, energies = self.symbols, self.active_energies
        level = noise_level(energies, symbols)
        if not self.lobes:
            level = min(level * SIGNAL_MARGIN, noise_in_delays(self.pattern))
        elif self.layout.depth > 1:
            # A small array lights most of the band, but then neighbours differ by little but noise.
            steps = np.abs(np.diff(np.sqrt(energies)))
            level = min(level, symbols * (median(steps) / NEIGHBOUR_STEP) ** 2)
            if self.pattern.values is not None:
                # It also lights few of the delays, unless nulls in the band spread it over all.
                taps = tap_energies(self.on_active(self.pattern.values), windowed=True)
                level = min(level, SIGNAL_MARGIN * symbols * noise_level(taps, 1))
        return float(max(level, ROUNDING_FLOOR * _kernels.extremes(energies)[1]))


def noise_level(energies: Reals, symbols: int, share: float = 0.5) -> float:
    """The mean of noise whose energies, each a mean over `symbols`, have this quantile."""
    return quantile(energies, share) / _noise_quantile(symbols, share)


@lru_cache
def _noise_quantile(symbols: int, share: float) -> float:
    return float(gammaincinv(symbols, share)) / symbols


def quantile(values: Reals, share: float) -> float:
    """The value that has `share` of them below it."""
    return _kernels.ranked(values, int(share * values.size))


def median(values: Reals) -> float:
    """The upper median, at a tenth of the cost of numpy.median on a short array."""
    return quantile(values, 0.5)


def whitened(energies: Reals, noise: float, depth: float) -> Reals:
    """Amplitudes in units of the noise, for means of `depth` energies, as if each were just one.

    Noise alone then has mean square 1 and the spread of one symbol, so one likelihood serves all.
    """
    return _kernels.whitened(energies, noise, depth)
