# SPDX-License-Identifier: GPL-3.0-or-later
"""A matched filter on complex values, for many points and illuminations, over every delay.

Its score is described in lib/kernels/multipath/delay_search.h.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import Observation
from pzoom.model.types import Complexes, Indices, Mask, Reals

# Clock drift is sought out to this many of its deviations.
DRIFT_REACH = 3


class Match(NamedTuple):
    """A point, its shape, its delay in each timing set, the drift, and the log-likelihood."""

    point: Reals
    shape: int
    delays: Reals
    drift: float
    score: float


class Matches(NamedTuple):
    """The same for many points, which share the drift."""

    points: Reals
    scores: Reals
    shapes: Indices
    delays: Reals
    drift: float

    def at(self, index: int) -> Match:
        """Of one point."""
        shape, score = int(self.shapes[index]), float(self.scores[index])
        return Match(self.points[index], shape, self.delays[index], self.drift, score)


class Field(NamedTuple):
    """The samples to match: those `inside[sample]`, `reach` beamwidths around `centre`, in u."""

    inside: Mask
    centre: Reals
    reach: float


class MatchedFilter:
    """Matches `values[sample]` in `field` to a wave with each of `shapes`."""

    def __init__(
        self, seen: Observation, values: Complexes, weights: Reals, field: Field, shapes: Shapes
    ) -> None:
        self._seen, self._values, self._inside = seen, values, field.inside
        u_x, u_y = field.centre.tolist()
        self._native = _kernels.DelaySearch(
            seen.near, field.inside, weights, shapes.parts, shapes.mix, u_x, u_y, field.reach
        )

    def on_own_timings(self, points: Reals) -> Reals:
        """[point]: what the best shape explains, if each pilot may have any delay."""
        return self._native.scan(points, self._values, [])[0]

    def on_common_timing(self, points: Reals, sets: Indices, drift: float) -> Matches:
        """The best shape and delays for each point. `sets[round]` says which share a delay."""
        seen, values = self._seen, self._values
        if drift:
            values = values * np.exp(2j * np.pi * drift * seen.place_in_round * seen.frequency)
        found = self._native.scan(points, values, sets[seen.round_of_group].tolist())
        return Matches(points, *found, drift)

    def best_drift(self, point: Reals, sets: Indices) -> float:
        """The clock drift under which the pilots of a long round agree best."""
        seen, most = self._seen, DRIFT_REACH * self._seen.drift_std
        places = seen.place_in_round[self._inside]
        # Each step moves the last pilot against the first by what the lobe's width resolves.
        cells = (places.max() - places.min()) * self._native.span() / seen.setup.subcarriers
        count = int(most * cells)
        if not count:
            return 0.0
        drifts = most * np.arange(-count, count + 1) / count
        matches = (self.on_common_timing(point[None], sets, drift).at(0) for drift in drifts)
        return max(matches, key=lambda match: match.score).drift
