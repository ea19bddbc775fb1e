# SPDX-License-Identifier: GPL-3.0-or-later
"""A matched filter on complex values, for many points and illuminations, over every delay.

A template T explains Σ_groups (Σ_pilots |Σ weight·y·conj(T)·exp(j2πντ)|)² / Σ weight·|T|² of the
log-likelihood at the delay τ, since each pilot has its own phase and each group its own gain. One
FFT gives every τ.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import Observation
from pzoom.model.response import Response
from pzoom.model.types import Complexes, Indices, Mask, Reals

# The FFT has at least this many times the subcarriers of the lobe: it loses 10% between bins.
OVERSAMPLING = 3
# Templates are matched in batches of at most this many values, which stay in the cache.
BATCH_VALUES = 1 << 17
# Clock drift is sought out to this many of its deviations.
DRIFT_REACH = 3


class Match(NamedTuple):
    """A point, its shape, its delay in each timing set, the drift, and the log-likelihood."""

    point: Reals
    shape: int
    delays: Reals
    drift: float
    score: float


class MatchedFilter:
    """Matches `values[sample]` inside `window` to a wave with each of `shapes`."""

    def __init__(
        self, seen: Observation, values: Complexes, weights: Reals, window: Mask, shapes: Shapes
    ) -> None:
        inside = window[seen.window]
        self._seen, self._shapes = seen, shapes
        self._response = Response(seen.setup, seen.pattern.beams, window & seen.window)
        self._values, self._frequency = (values * weights)[inside], seen.frequency[inside]
        _, self._firsts, self._pilot = np.unique(
            seen.beam[inside], return_index=True, return_inverse=True
        )
        self._weights = weights[inside].astype(np.float32)
        subcarrier = seen.subcarrier[inside]
        self._bin = subcarrier - subcarrier[self._firsts][self._pilot]
        self._size = fft.next_fast_len(OVERSAMPLING * (int(self._bin.max()) + 1))
        self._places = seen.place_in_round[inside]
        groups = seen.group[inside][self._firsts]
        self._members = (np.unique(groups)[:, None] == groups).astype(np.float32)
        self._rounds = seen.round[inside][self._firsts][self._members.argmax(axis=1)]

    def _correlations(self, points: Reals, drift: float) -> Iterator[tuple[Reals, Reals]]:
        """Batches of magnitudes [point, shape, pilot, delay] and energies [point, shape, group]."""
        seen, (parts, mix) = self._seen, self._shapes
        values = self._values * np.exp(2j * np.pi * drift * self._places * self._frequency)
        conjugates = values.conj().astype(np.complex64)
        batch = max(1, BATCH_VALUES // (len(mix) * len(self._firsts) * self._size))
        for first in range(0, len(points), batch):
            patterns = self._response.to_illuminations(points[first : first + batch], parts)
            templates = (mix @ patterns.view(np.float32)).view(np.complex64)
            table = np.zeros((*templates.shape[:2], len(self._firsts), self._size), np.complex64)
            table[..., self._pilot, self._bin] = templates * conjugates
            energies = np.add.reduceat(
                (templates.real**2 + templates.imag**2) * self._weights, self._firsts, axis=2
            )
            ridge = 1 / seen.gain_variance
            spectra = fft.fft(table, overwrite_x=True)
            yield np.sqrt(spectra.real**2 + spectra.imag**2), energies @ self._members.T + ridge

    def on_own_timings(self, points: Reals) -> Reals:
        """[point]: what the best shape explains, if each pilot may have any delay."""
        explained = [
            ((magnitudes.max(axis=3) @ self._members.T) ** 2 / energies).sum(axis=2).max(axis=1)
            for magnitudes, energies in self._correlations(points, 0.0)
        ]
        return np.concatenate(explained)

    def on_common_timing(self, points: Reals, sets: Indices, drift: float) -> list[Match]:
        """The best shape and delays for each point. `sets[round]` says which share a delay."""
        shared = (np.arange(sets.max() + 1)[:, None] == sets[self._rounds]).astype(np.float32)
        matches: list[Match] = []
        for magnitudes, energies in self._correlations(points, drift):
            explained = shared @ ((self._members @ magnitudes) ** 2 / energies[..., None])
            totals = explained.max(axis=3).sum(axis=2)
            shapes = totals.argmax(axis=1)
            cells = explained[np.arange(len(shapes)), shapes].argmax(axis=2)
            delays = cells * (self._seen.setup.subcarriers / self._size)
            drifts, best = [drift] * len(shapes), totals.max(axis=1).tolist()
            matches += map(Match, points[len(matches) :], shapes.tolist(), delays, drifts, best)
        return matches

    def best_drift(self, point: Reals, sets: Indices) -> float:
        """The clock drift under which the pilots of a long round agree best."""
        cells = np.ptp(self._places) * self._size / self._seen.setup.subcarriers
        count = int(DRIFT_REACH * self._seen.drift_std * cells / OVERSAMPLING)
        drifts = DRIFT_REACH * self._seen.drift_std * np.arange(-count, count + 1) / max(count, 1)
        matches = (self.on_common_timing(point[None], sets, drift)[0] for drift in drifts)
        return max(matches, key=lambda match: match.score).drift if count else 0.0
