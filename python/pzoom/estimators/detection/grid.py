# SPDX-License-Identifier: GPL-3.0-or-later
"""Every place at which a user may be, on a grid, and sums over the array at each of them.

The grid is even in direction and in the half width of `Coordinates`. It is cut into shells by
range, so that a search can leave the nearer ones, which have most of the points, until it needs
them. lib/kernels/multipath/back_projection.h describes the sums.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detail import detail_of
from pzoom.estimators.inference.prior import width_prior
from pzoom.estimators.thresholds import NEAR_ODDS
from pzoom.model.beam_loss import beam_losses
from pzoom.model.codebook import Pilot
from pzoom.model.geometry import Side
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Reals

# The pitch in direction, in beamwidths, at which a beam loses a fifth at worst. A small array's is
# finer, down to the second figure, for as long as the grid has no more than `FEW_POINTS`.
COARSEST_PITCH, FINEST_PITCH, FEW_POINTS = 0.5, 0.1, 4000
# A beam is this many times as forgiving in half width as in direction.
WIDTH_TOLERANCE = 4
# The shells' edges, as the aperture over the range.
NEARNESSES = (0, 0.25, 0.5, 1, 2, 3)
# A block's directions leave out the squint. They reach this many beamwidths at most, over the
# fractional bandwidth.
SQUINT_REACH = 0.6
# Cells of the array for each beamwidth of that reach, and the share that a match loses by them.
CELLS_PER_BEAMWIDTH, BLOCK_LOSS = 4, 0.1
# Delays are rounded to this fraction of 1 / bandwidth, which costs a match 0.3%.
TAPS = 16


class Table(NamedTuple):
    """Functions G of the delay: at tap t, column j is `entries[pilot, starts[t] + j]`."""

    entries: Complexes
    starts: Indices
    columns: int

    @classmethod
    def of_lags(cls, spectra: Complexes, first: int, count: int, per_cell: int) -> Table:
        """The responses of `spectra`[pilot, subcarrier], at lags from `first` / `per_cell` on."""
        size, step = spectra.shape[1] * TAPS, TAPS // per_cell
        columns, taps = _whole_vectors(count), np.arange(size)
        padded = np.zeros((len(spectra), size), np.complex64)
        padded[:, np.arange(spectra.shape[1]) - spectra.shape[1] // 2] = spectra
        # Each row holds one tap in `step`, so that the lags of a tap are neighbours.
        rows = np.arange(step)[:, None] + step * (first + np.arange(size // step + columns))
        entries = np.fft.fft(padded).take(rows.ravel(), axis=1, mode="wrap")
        return cls(entries, taps % step * rows.shape[1] + taps // step, columns)

    @classmethod
    def of_subcarriers(cls, factors: Reals, longest: float) -> Table:
        """exp(−j2πνt) times `factors`[pilot, subcarrier], for |t| up to `longest` / bandwidth."""
        count, size = factors.shape[1], factors.shape[1] * TAPS
        reach, columns = min(math.ceil(longest * TAPS) + 1, size // 2), _whole_vectors(count)
        turns = np.outer(np.arange(-reach, reach + 1), np.arange(count) - count // 2) % size
        entries = np.zeros((len(factors), len(turns), columns), np.complex64)
        entries[..., :count] = (
            np.exp(-2j * np.pi * np.arange(size) / size)[turns] * factors[:, None]
        )
        taps = (np.arange(size) + size // 2) % size - size // 2
        starts = (np.clip(taps, -reach, reach) + reach) * columns
        return cls(entries.reshape(len(factors), -1), starts, columns)


def _whole_vectors(count: int) -> int:
    return -(-count // _kernels.LANES) * _kernels.LANES


class Sums(NamedTuple):
    """[point]: the kernel's results."""

    peak: Reals
    column: Reals
    total: Reals
    energy: Reals


class Shell:
    """The points of a grid between two nearnesses.

    points: [point, (u_x, u_y, 1 / range)].
    places: [point, axis]: the same in beamwidths of direction and of half width.
    log_prior: [point].
    """

    def __init__(self, grid: Grid, low: float, high: float) -> None:
        self._setup, self.nearness = (setup := grid.setup), high
        self._lit: Reals = np.ones(setup.array.size)
        self._relit: dict[bytes, Shell] = {}
        sides, pitch = setup.array.sides, grid.pitch
        # Near the array a wavefront changes its shape with the direction, and blocks are smaller.
        reach = grid.reach / max(high, 1) ** 1.5
        along = [_Blocks(setup, side, pitch, reach) for side in sides]
        self._kernel = _kernels.BackProjection(
            setup.codebook.aperture,
            sum(each.cells * along[0].count ** axis for axis, each in enumerate(along)),
            along[0].turns,
            along[1].turns if along[1:] else np.ones((1, 1)),
            setup.carrier_hz,
        )
        centres = _products([each.centres for each in along])
        offsets = _products([each.offsets for each in along])
        inside = self._is_sought(centres[:, None] + offsets)
        centres, inside = centres[inside.any(axis=1)], inside[inside.any(axis=1)]
        step, widening = WIDTH_TOLERANCE * pitch, self._widening(centres)
        per_nearness = widening / (setup.array.aperture_m * step)
        steps = np.arange(math.ceil(high * per_nearness.max()))
        block, level = np.nonzero(
            (steps >= low * per_nearness[:, None]) & (steps < high * per_nearness[:, None])
        )
        self._centres = np.column_stack([centres[block], step * level / widening[block]])
        self._kept = np.flatnonzero(inside[block])
        which, offset = np.divmod(self._kept, len(offsets))
        u, half_widths = centres[block[which]] + offsets[offset], step * level[which]
        self.points: Reals = np.column_stack([u, half_widths / self._widening(u)])
        self.places: Reals = np.column_stack(
            [(u / setup.codebook.beamwidths)[:, : len(sides)], half_widths]
        )
        prior = width_prior(half_widths + step / 4) * step + (half_widths == 0) / NEAR_ODDS
        self.log_prior: Reals = np.log(prior)

    def lit_by(self, amplitudes: Reals) -> Shell:
        """The same points, for a source that lights the array with `amplitudes`[element]."""
        if (key := amplitudes.tobytes()) not in self._relit:
            self._relit[key] = copy.copy(self)
            self._relit[key]._lit = amplitudes
        return self._relit[key]

    def _is_sought(self, u: Reals) -> Reals:
        setup = self._setup
        (low, high), margins = setup.plan.sectors.T, np.array(setup.codebook.beamwidths) / 2
        within = ((u >= low - margins) & (u <= high + margins))[..., : len(setup.array.sides)]
        return np.asarray(within.all(axis=-1) & ((u**2).sum(axis=-1) < 1))

    def _widening(self, u: Reals) -> Reals:
        """[point]: `lobe_widening`, on the side where it is most."""
        beamwidths = self._setup.codebook.beamwidths
        each = [
            np.maximum(1 - u[:, axis] ** 2, 0.01) * length_m / (2 * beamwidths[axis])
            for axis, _, length_m, _ in self._setup.array.sides
        ]
        return np.asarray(np.max(each, axis=0))

    def sums(self, pilots: tuple[Pilot, ...], table: Table) -> Sums:
        """Over these pilots, whose delays count from their middle ones."""
        words = [self._setup.codeword(each) for each in pilots]
        delays_s = np.array([word.delays_s for word in words])
        delays_s -= middle_delays_s(delays_s)[:, None]
        found = self._kernel.scan(
            self._centres,
            delays_s,
            [word.weights * self._lit for word in words],
            np.stack([table.entries.real, table.entries.imag], axis=1),
            1 / (TAPS * self._setup.bandwidth_hz),
            table.starts,
            table.columns,
        )
        return Sums(*found[self._kept].T)


def middle_delays_s(delays_s: Reals) -> Reals:
    """[pilot], of [pilot, element]."""
    return np.asarray((delays_s.min(axis=1) + delays_s.max(axis=1)) / 2)


class _Blocks:
    """Along one side: the blocks' `centres` and their directions' `offsets`, in u; each element's
    cell of `count`; and `turns`[offset, cell].
    """

    def __init__(self, setup: Setup, side: Side, pitch: float, reach: float) -> None:
        step = pitch * setup.codebook.beamwidths[side.axis]
        size = max(round(2 * min(reach, len(side.places_m) / 8) / pitch), 1)
        low, high = setup.plan.sectors[side.axis]
        blocks = _about_zero(math.ceil(((high - low) / step + 1) / size))
        self.centres = (low + high) / 2 + blocks * size * step
        self.offsets = _about_zero(size) * step
        self.count = math.ceil(CELLS_PER_BEAMWIDTH * (size - 1) * pitch / 2) or 1
        places_m = setup.array.positions_m[:, side.axis]
        self.cells: Indices = ((places_m / side.length_m + 0.5) * self.count).astype(int)
        sizes = np.maximum(np.bincount(self.cells, minlength=self.count), 1)
        middles_m = np.bincount(self.cells, places_m, self.count) / sizes
        self.turns = np.exp(
            2j * np.pi * np.outer(self.offsets, middles_m) / setup.band.wavelength_m
        )


def _about_zero(count: int) -> Reals:
    return np.arange(count) - (count - 1) / 2


def _products(along: list[Reals]) -> Reals:
    """[each pair, row after row, (u_x, u_y)]; on a line u_y is 0."""
    return np.stack(np.meshgrid(*[*along, np.zeros(1)][:2]), axis=-1).reshape(-1, 2)


class Grid:
    """Of one set-up.

    pitch, reach: in beamwidths: between directions, and from the middle of a block to its edge.
    mismatch: the share of a path's energy that the nearest point fails to match, on average.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, array, beamwidths = setup, setup.array, setup.codebook.beamwidths
        counts = [
            np.ptp(setup.plan.sectors[each.axis]) / beamwidths[each.axis] for each in array.sides
        ]
        depths = 1 + array.aperture_m / setup.band.wavelength_m / (2 * WIDTH_TOLERANCE)
        pitch = (math.prod(counts) * depths / FEW_POINTS) ** (1 / (len(counts) + 1))
        self.pitch = min(max(pitch, FINEST_PITCH), COARSEST_PITCH)
        reach = min(
            detail_of(array).block_reach, SQUINT_REACH * setup.carrier_hz / setup.bandwidth_hz
        )
        self.reach = reach * (pitch >= COARSEST_PITCH)
        self.pitches = self.pitch * np.array([*[1] * len(counts), WIDTH_TOLERANCE])
        self.mismatch = float(beam_losses(setup) @ self.pitches**2) / 12 + BLOCK_LOSS * bool(
            self.reach
        )
        self._shells: dict[float, Shell] = {}

    def shells(self) -> Iterator[Shell]:
        """Those that have points, the farthest first."""
        for low, high in itertools.pairwise(NEARNESSES):
            if low not in self._shells:
                self._shells[low] = Shell(self, low, high)
            if len(self._shells[low].points):
                yield self._shells[low]


grid_of = lru_cache(maxsize=4)(Grid)
