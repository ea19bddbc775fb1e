# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the next path lies, among complex values that show no lobes."""

import numpy as np

from pzoom.estimators.detection.grid_search import (
    LEAST_PATH_SHARE,
    GridSearch,
    Peak,
    lit_search,
    search_of,
)
from pzoom.estimators.inference.illumination import Shapes, is_scarce
from pzoom.estimators.inference.multipath import Observation
from pzoom.estimators.starting_points.matched_filter import Match
from pzoom.model.pattern import Pattern
from pzoom.model.types import Complexes, Reals

# A peak is a start while its log-likelihood is within this of the best.
START_MARGIN = 12
# Pilots with few delays leave many peaks within that margin, so this many times as many are tried.
MORE_STARTS = 16


class GridStarts:
    """Of `values[sample]`, with the arguments of `PathSearch`."""

    def __init__(self, seen: Observation, values: Complexes, known: Reals) -> None:
        self._seen, self._is_first = seen, not len(known)
        if self._is_first:
            self._search = search_of(seen.sweep, seen.pattern)
            return
        table = np.zeros(seen.window.shape, complex)
        table[seen.window] = values
        rest = Pattern(
            seen.setup, seen.pattern.beams, abs(table) ** 2, table, seen.pattern.rounds, 1
        )
        # An echo has come further than the path that it follows.
        nearest = seen.setup.array.aperture_m * known[:, 2].max()
        self._search = GridSearch(rest, seen.rough_noise, np.zeros(len(table), int), nearest)

    def best(self, weights: Reals, shapes: Shapes, most: int) -> list[Match]:
        """The best starts for a path, best first. A fit can change their illuminations."""
        seen, searches = self._seen, [self._search]
        if not (self._is_first or self._search.explains(LEAST_PATH_SHARE)):
            return []
        # With values to spare, the even search finds a shaded path too.
        if self._is_first and is_scarce(seen.sweep):
            searches += [
                lit_search(seen.sweep, seen.pattern, mix @ shapes.parts) for mix in shapes.mix[1:]
            ]
        most *= MORE_STARTS if self._is_first else 1
        least = max(each.likeliest_score for each in searches) - START_MARGIN
        found = [
            self._match(peak, shape)
            for shape, search in enumerate(searches)
            for peak in search.peaks(most, least)
        ]
        return sorted(found, key=lambda each: -each.score)[:most]

    def _match(self, peak: Peak, shape: int) -> Match:
        rounds, period = np.array(self._seen.pattern.rounds), self._seen.setup.subcarriers
        steps = ((np.diff(peak.delays) + period / 2) % period - period / 2)[np.diff(rounds) == 0]
        firsts = np.unique(rounds, return_index=True)[1]
        drift = float(steps.mean()) if len(steps) else 0.0
        return Match(peak.point, shape, peak.delays[firsts], drift, peak.score)
